// A handle that nobody saw is freed, and an RDE lasts as long as each receipt of it.
import { runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Row = defineResource("ROW", { id: { output: z.int() } });
    export const table = defineProtocol({ name: "table", version: "1.0", resources: [Row], methods: {
      make: { output: Row },
      eager: { input: z.int(), stream: Row },
      lazy: { input: z.int(), stream: Row },
      fail: { output: Row },
      wait: {},
      live: { output: z.int() },
    } });
    export const broker = defineProtocol({ name: "broker", version: "1.0", methods: {
      tidy: { output: Row },
      ownSession: { output: z.object({ row: Row }) },
      twice: { output: Row },
      useAfterDisposal: { output: Row },
      store: { input: z.object({ rde: rdeOf(table), n: z.int() }) },
      useAndDrop: { output: z.int() },
      rdes: { output: z.int() },
    } });
    export const drained = (s) => eventually(async () => await s.live() === 0);`,
  "table.ts": `export default defineServer({ provides: { table }, init() {
    let live = 0;
    return { table(session) {
      const row = (n) => (live++, session.give(Row, { id: () => n }, { onFree: () => live-- }));
      return {
        make: () => row(0),
        eager: (count) => Array.from({ length: count }, (_, n) => row(n)),
        *lazy(count) { for (let n = 0; n < count; n++) yield row(n); },
        async fail() { await 0; row(0); throw new CallError("NOT_FOUND"); },
        wait: (_, { signal }) => new Promise((resolve) => signal.onabort = resolve),
        live: () => live,
      };
    } };
  } });`,
  "broker.ts":
    `export default defineServer({ provides: { broker }, uses: { table }, async init({ rdes, directory }) {
    const upstream = await rdes.table.connect();
    const stored = [];
    return { broker: () => ({
      async tidy() { using row = await upstream.make(); return row; },
      async ownSession() {
        await using session = await rdes.table.connect();
        await using row = await session.make();
        return { row };
      },
      async twice() {
        { using first = await upstream.make(); }
        assert.equal(await upstream.live(), 0);
        return await this.tidy();
      },
      async useAfterDisposal() {
        const row = await this.tidy();
        assert.equal(await codeOf(row.id()), "BAD_HANDLE");
        throw new CallError("NOT_FOUND");
      },
      store: ({ rde }) => stored.push(rde),
      async useAndDrop() {
        const rde = stored.pop();
        await using session = await rde.connect();
        await rde.drop();
        await rde.drop();
        assert.equal(await codeOf(rde.connect()), "NOT_FOUND");
        return await session.live();
      },
      rdes: async () => (await directory.list()).length,
    }) };
  } });`,
};

const system = {
  description: {
    pds: {
      table: {},
      broker: { rdes: { table: "table" } },
      app: {
        main: "./app.ts",
        rdes: { table: { server: "table", delegate: true }, broker: "broker" },
      },
    },
    servers: {
      table: { pd: "table", plugin: "./table.ts" },
      broker: { pd: "broker", plugin: "./broker.ts" },
    },
  },
  files,
  uses: "{ table, broker }",
};

Deno.test("nothing leaks", async (t) => {
  await runCases(t, system, {
    "from a list that its consumer leaves": async ({ rdes }) => {
      await using s = await rdes.table.connect();
      for await (using _ of s.eager(100)) break;
      await drained(s);
    },
    "from a stream whose session is closed, whole or not": async ({ rdes }) => {
      await using watch = await rdes.table.connect();
      for (const count of [5, 100]) {
        const s = await rdes.table.connect();
        const rows = s.lazy(count);
        (await rows.next()).value[Symbol.dispose]();
        await s.live();
        await s[Symbol.asyncDispose]();
        await drained(watch);
        assert.equal(await codeOf(rows.next()), "CANCELLED");
      }
    },
    "from a stream that arrived whole, and is then cancelled or times out": async ({ rdes }) => {
      await using s = await rdes.table.connect();
      const stop = new AbortController();
      const streams = [s.lazy(5, { signal: stop.signal }), s.lazy(5, { timeout: 300 })];
      await s.live();
      await s.live();
      stop.abort();
      await drained(s);
      assert.deepEqual(await Promise.all(streams.map((rows) => codeOf(rows.next()))), [
        "CANCELLED",
        "TIMED_OUT",
      ]);
    },
    "from a call that fails while another runs": async ({ rdes }) => {
      await using s = await rdes.table.connect();
      s.wait().catch(() => {});
      assert.equal(await codeOf(s.fail()), "NOT_FOUND");
      await drained(s);
    },
    "from a branch of a schema that did not fit": async ({ directory }) => {
      const picky = defineProtocol({
        ...table,
        methods: {
          ...table.methods,
          make: { output: z.union([Row.refine(() => false), z.object({})]) },
        },
      });
      await using s = await directory.get("table", picky).connect();
      await s.make();
      await drained(s);
    },
    "from a broker that disposes of what it returns": async ({ rdes }) => {
      await using watch = await rdes.table.connect();
      await using s = await rdes.broker.connect();
      const rows = await Promise.all([s.tidy(), s.tidy(), s.ownSession().then(({ row }) => row)]);
      for (using row of rows) assert.equal(await row.id(), 0);
      await drained(watch);
      (await s.twice())[Symbol.dispose]();
      assert.equal(await codeOf(s.useAfterDisposal()), "NOT_FOUND");
      await drained(watch);
    },
    "from an RDE that came twice, or in an input that was refused": async ({ rdes }) => {
      await using s = await rdes.broker.connect();
      assert.equal(await codeOf(s.store({ rde: rdes.table, n: "one" })), "INVALID_ARGUMENT");
      await eventually(async () => await s.rdes() === 1);
      for (const n of [1, 2]) await s.store({ rde: rdes.table, n });
      for (const left of [2, 1]) {
        await s.useAndDrop();
        assert.equal(await s.rdes(), left);
      }
    },
  });
});
