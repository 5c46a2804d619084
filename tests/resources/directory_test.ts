import assert from "node:assert/strict";
import { runCases, up } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Item = defineResource("ITEM", { space: { output: z.string().optional() } });
    export const store = defineProtocol({ name: "store", version: "1.0", resources: [Item], methods: {
      make: { output: Item },
      create: { input: z.string() },
      remove: { input: z.string() },
    } });
    export const helper = defineProtocol({ name: "helper", version: "1.0", methods: {
      use: { input: rdeOf(store), output: z.string().optional() },
      back: { input: rdeOf(store), output: rdeOf(store) },
      count: { output: z.int() },
      keep: { input: Item },
      borrow: { input: Item },
    } });`,
  "store.ts":
    `export default defineServer({ provides: { store }, config: z.object({ spaces: z.array(z.string()) }), init({ server, config }) {
    const [first] = config.spaces.map((name) => server.createSpace(Item, name));
    server.onModel(() => [{ space: first, name: "/closed.txt", holders: ["app", "stranger"] }]);
    return { store: (session) => ({
      make: () => session.give(Item, { space: () => session.space?.name }),
      create: (name) => void server.createSpace(Item, name),
      remove: (name) => server.spaces().find((space) => space.name === name).delete(),
    }) };
  } });`,
  "helper.ts":
    `export default defineServer({ provides: { helper }, init: ({ directory }) => ({ helper: () => ({
    async use(rde) {
      await using session = await rde.connect();
      using item = await session.make();
      return await item.space();
    },
    back: (rde) => rde,
    count: async () => (await directory.list()).length,
    keep: (item, call) => void call.keep(item),
    async borrow(item) { await item.space(); console.log("borrowed"); await forever(); },
  }) }) });`,
};
const store = { pd: "store", plugin: "./store.ts", config: { spaces: ["home"] } };

Deno.test("spaces and RDEs", (t) =>
  runCases(t, {
    description: {
      pds: {
        store: {},
        helper: {},
        app: {
          main: "./app.ts",
          rdes: {
            plain: "store",
            home: { server: "store", space: "home", delegate: true },
            later: { server: "store", space: "later" },
            helper: "helper",
          },
        },
      },
      servers: { store, helper: { pd: "helper", plugin: "./helper.ts" } },
    },
    files,
    uses: "{ plain: store, home: store, later: store, helper }",
  }, {
    "an RDE leads to the space that it names": async ({ rdes }) => {
      for (const [rde, space] of [[rdes.plain, undefined], [rdes.home, "home"]]) {
        await using session = await rde.connect();
        using item = await session.make();
        assert.equal(await item.space(), space);
      }
    },
    "an RDE comes and goes with its space": async ({ rdes }) => {
      await using admin = await rdes.plain.connect();
      assert.equal(await codeOf(rdes.later.connect()), "NOT_FOUND");
      await admin.create("later");
      await using session = await rdes.later.connect();
      using item = await session.make();
      await admin.remove("later");
      assert.deepEqual(
        [
          await codeOf(item.space()),
          await codeOf(session.make()),
          await codeOf(rdes.later.connect()),
        ],
        ["BAD_HANDLE", "NOT_FOUND", "NOT_FOUND"],
      );
    },
    "a PD can list its directory": async ({ directory }) => {
      assert.deepEqual(await directory.list(), [
        { name: "plain", server: "store", delegate: false },
        { name: "home", server: "store", space: "home", delegate: true },
        { name: "helper", server: "helper", delegate: false },
      ]);
      const [{ name, methods }] = await directory.services("plain");
      assert.deepEqual([name, methods[0].output["x-bulkhead"]], ["store", "handle:ITEM"]);
    },
    "only a delegate RDE can be passed on, and only once": async ({ rdes }) => {
      await using helper = await rdes.helper.connect();
      assert.equal(await codeOf(helper.use(rdes.plain)), "PERMISSION_DENIED");
      assert.deepEqual([await helper.use(rdes.home), await helper.use(rdes.home)], [
        "home",
        "home",
      ]);
      assert.equal(await helper.count(), 1);
      assert.equal(await codeOf(helper.back(rdes.home)), "INTERNAL");
    },
    "a dropped RDE is gone, and its sessions and siblings stay": async ({ rdes }) => {
      await using session = await rdes.plain.connect();
      await rdes.plain.drop();
      assert.equal(await codeOf(rdes.plain.connect()), "NOT_FOUND");
      await session.make();
      await rdes.home.connect();
    },
  }));

Deno.test("a dependent has an RDE, a session or a resource, and not merely a loan", async () => {
  const client = (role) => ({
    main: "./app.ts",
    args: [role],
    rdes: { store: "store", keeper: "keeper", borrower: "borrower" },
  });
  const helper = (pd) => ({ pd, plugin: "./helper.ts" });
  await using system = await up({
    pds: {
      store: {},
      keeper: {},
      borrower: {},
      app: client("passes"),
      unused: client("unused"),
      dropped: client("dropped"),
      session: client("session"),
    },
    servers: { store, keeper: helper("keeper"), borrower: helper("borrower") },
    cleanup: { pdDepth: 1 },
  }, {
    ...files,
    "app.ts":
      `export default defineMain({ uses: { store, keeper: helper, borrower: helper }, async run({ rdes, args: [role] }) {
      const session = role === "unused" ? undefined : await rdes.store.connect();
      if (role === "passes") {
        const item = await session.make();
        await (await rdes.keeper.connect()).keep(item);
        (await rdes.borrower.connect()).borrow(item);
      }
      if (role === "dropped") await session[Symbol.asyncDispose]();
      if (role === "dropped" || role === "session") await rdes.store.drop();
      console.log("set");
      await forever();
    } });`,
  });
  for (const line of ["[app] set", "[unused] set", "[dropped] set", "[session] set", "borrowed"]) {
    await system.until(line);
  }

  const { nodes, edges } = await system.model();
  const implicit = nodes.find(({ name }) => name === "/closed.txt");
  assert.deepEqual(edges.filter(({ to }) => to === implicit.id).map(({ from }) => from), [
    "pd:app",
  ]);

  await system.kill("store");
  const alive = (await system.ps()).filter(({ state }) => state === "running").map(({ name }) =>
    name
  );
  assert.deepEqual(alive, ["borrower", "dropped"]);
});

Deno.test("an init may find a later server of its own PD through the directory", async () => {
  await using system = await up({
    pds: { both: { rdes: { second: "second" } } },
    servers: {
      first: { pd: "both", plugin: "./server.ts" },
      second: { pd: "both", plugin: "./server.ts" },
    },
  }, {
    "server.ts": `const p = defineProtocol({ name: "p", version: "1.0", methods: {} });
      export default defineServer({ provides: { p }, usesDirectory: true, async init({ server, directory }) {
        if (server.name === "first") console.log(String(await directory.get("second", p).connect()));
        return { p: () => ({}) };
      } });`,
  });
  await system.until("[both] [object p session]");
});
