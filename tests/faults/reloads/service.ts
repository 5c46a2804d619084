// A gateway, a store, and between them a writer for each way of holding a session.

/** `brief` connects for each call, `kept` holds a handle for good, and `follower` reconnects. */
const WRITERS = ["brief", "kept", "follower"];

export const FILES = {
  "data/spoilt.db": "This is not a database. ".repeat(100),
  "writer.ts": `import { kv } from "bulkhead/kv";
    const writer = defineProtocol({ name: "writer", version: "1.0",
      methods: { put: { input: z.object({ key: z.string(), value: z.unknown() }) } } });
    export default defineServer({
      provides: { writer }, uses: { kv },
      config: z.object({ refuse: z.boolean(), version: z.int() }),
      async init({ rdes, server, config }) {
        if (config.refuse) throw new Error("it refuses to start");
        const session = server.name === "brief" ? undefined
          : await rdes.kv.connect({ reconnect: server.name === "follower" });
        const kept = server.name === "kept" ? await session.open({}) : undefined;
        return { writer: () => ({ async put(entry) {
          using own = session ? undefined : await rdes.kv.connect();
          using opened = kept ? undefined : await (session ?? own).open({});
          const store = kept ?? opened;
          if (await store.get(entry.key) !== undefined) throw new Error("a call ran twice");
          await store.set(entry);
        } }) };
      },
    });`,
};

/** A PD's number in `settings` is its version. `fault` is `check`, `init` or `store`. */
export function describeService({ port, fault, ...versions }) {
  const each = (make) => Object.fromEntries(WRITERS.map(make));
  const args = (pd) => [`${versions[pd]}`];
  const routes = {
    "GET /all": { rde: "kv", on: { open: {} }, method: "list" },
    "PUT /direct/{key}": { rde: "kv", on: { open: {} }, method: "set", body: "value" },
    ...each((rde) => [`PUT /${rde}/{key}`, { rde, method: "put", body: "value" }]),
  };
  const path = fault === "store" ? "./data/spoilt.db" : "./data/kv.db";
  return {
    capabilities: {
      Listen: { net: [`127.0.0.1:${port}`] },
      Storage: { read: ["./data"], write: ["./data"] },
    },
    pds: {
      web: {
        capabilities: ["Listen"],
        args: args("web"),
        rdes: { kv: fault === "check" ? "absent" : "kv", ...each((name) => [name, name]) },
      },
      store: { capabilities: ["Storage"], args: args("store") },
      ...each((name) => [name, { rdes: { kv: "kv" } }]),
    },
    servers: {
      web: { pd: "web", plugin: "std:http", config: { port, routes } },
      kv: { pd: "store", plugin: "std:kv", config: { path } },
      ...each((pd) => [pd, {
        pd,
        plugin: "./writer.ts",
        config: { refuse: fault === "init" && pd === "brief", version: versions[pd] },
      }]),
    },
  };
}
