// Every way of starting obeys the same rules for restarts and for stopping.
import assert from "node:assert/strict";
import { eventually, run, up } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const plain = defineProtocol({ name: "plain", version: "1.0", methods: { crash: {}, save: {} } });
    export const feed = defineProtocol({ name: "feed", version: "1.0", methods: { subscribe: { input: rdeOf(plain) } } });`,
  "server.ts": `export default defineServer({ provides: { plain },
    init: () => ({ plain: () => ({ crash: () => Deno.exit(3), save() {} }) }) });`,
};

const MODES = {
  boot: [{}, {}],
  demand: [{ start: "on-demand" }, {}],
  own: [{ start: "per-client" }, {}],
  pool: [{}, { workers: 1 }],
  lazyPool: [{ start: "on-demand" }, { workers: 1 }],
};
const NAMES = Object.keys(MODES);
const each = (make) => Object.fromEntries(NAMES.map((name) => [name, make(name, ...MODES[name])]));
const USES = `{ ${NAMES.map((name) => `${name}: plain`)} }`;

function inEveryMode({ restart, plugin = "./server.ts", client }) {
  return {
    pds: {
      ...each((_, pd) => ({ ...pd, restart })),
      app: { ...client, rdes: each((name) => name) },
    },
    servers: each((pd, _, server) => ({ pd, plugin, ...server })),
  };
}

Deno.test("a restart budget is spent, with a doubling delay, however a PD starts", async () => {
  const restart = { when: "on-failure", max: 2, within: "10m", backoff: "20ms" };
  const { output } = await run(inEveryMode({ restart, client: { main: "./app.ts" } }), {
    ...files,
    "app.ts": `export default defineMain({ uses: ${USES}, run: ({ rdes }) =>
      Promise.all(Object.entries(rdes).map(async ([name, rde]) => {
        let launches = 0;
        for (let session; launches < 6 && (session = await rde.connect().catch(() => {})); launches++) {
          await failure(session.crash());
          // Past the backoff, so that a PD that starts on demand is idle between its runs.
          await new Promise((wake) => setTimeout(wake, 150));
        }
        console.log(name, "ran", launches);
      })) });`,
  });
  for (const name of NAMES) {
    assert(output.includes(`[app] ${name} ran 3\n`), output);
    assert.match(output, new RegExp(`bulkhead: ${name}\\S*: restart 2 in 40 ms`));
  }
});

Deno.test("a client that is being stopped reaches its servers, however they start", async () => {
  const client = { main: "./app.ts", limits: { shutdown: "60s" } };
  await using system = await up(inEveryMode({ client }), {
    ...files,
    "app.ts": `export default defineMain({ uses: ${USES}, async run({ rdes, signal }) {
      console.log("waiting");
      await new Promise((go) => signal.addEventListener("abort", go));
      for (const [name, rde] of Object.entries(rdes)) {
        await (await rde.connect()).save();
        console.log(name, "saved");
      }
    } });`,
  });
  await system.until("[app] waiting");
  system.signal("SIGINT");
  const { code, output } = await system.result;
  for (const name of NAMES) assert(output.includes(`[app] ${name} saved`), output);
  assert.equal(code, 0, output);
});

Deno.test("servers that cleanup killed come back for the client whose init needs them", async () => {
  const restart = { when: "on-failure", backoff: "1ms" };
  const description = inEveryMode({ restart, plugin: "./feed.ts", client: { restart } });
  description.servers.ear = { pd: "app", plugin: "./ear.ts", anonymous: true };
  await using system = await up({ ...description, cleanup: { pdDepth: 1 } }, {
    ...files,
    "feed.ts":
      `export default defineServer({ provides: { feed }, init: () => ({ feed: () => ({ subscribe() {} }) }) });`,
    "ear.ts": `export default defineServer({
      provides: { plain }, uses: ${USES.replaceAll("plain", "feed")},
      async init({ server, rdes }) {
        const sessions = await Promise.all(Object.values(rdes).map((rde) => rde.connect()));
        for (const session of sessions) await session.subscribe(server.endpoint(plain));
        console.log("subscribed");
        return { plain: () => ({ crash() {}, save: () => void sessions }) };
      } });`,
  });
  await system.kill("app");
  await system.until(/subscribed[^]*subscribed|app: failed/);
  const [cleanup] = await system.until(/cleanup killed .*\n/);
  assert.match(cleanup, /own@app/);
  assert.doesNotMatch(system.output, /app: failed/);
  await eventually(async () => (await system.pd("app")).state === "running");
});
