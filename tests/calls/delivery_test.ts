// What is sent arrives as it was sent, or its sender is told.
import { runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const MiB = 2 ** 20;
    export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
    export const block = (ms) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    const bytes = z.instanceof(Uint8Array);
    export const source = defineProtocol({ name: "source", version: "1.0", methods: {
      echo: { input: z.unknown(), output: z.unknown() },
      get: { input: z.int(), output: bytes },
      put: { input: bytes, output: z.int() },
      read: { stream: bytes },
      rowsThenExit: { stream: z.int() },
      bytesThenExit: { output: bytes },
      note: { input: z.string() },
      notes: { output: z.array(z.string()) },
      stall: {},
      exit: {},
    } });`,
  "server.ts": `export default defineServer({ provides: { source }, init({ server }) {
    const scratch = new Uint8Array(MiB);
    const notes = [];
    const disk = () => new Promise((done) => setTimeout(done, 5));
    return { source: () => ({
      echo: (value) => value,
      get: async (fill) => (await disk(), scratch.fill(fill)),
      put: (bytes) => bytes[0],
      async *read() { await disk(); yield scratch; },
      async *rowsThenExit() {
        yield* times(8, (row) => row);
        await new Promise((done) => setTimeout(done, 30));
        yield* times(4, (row) => row + 8);
        setTimeout(() => server.exit("finished"));
      },
      bytesThenExit() { server.exit("finished"); return new Uint8Array(12 * MiB); },
      note: (text) => void notes.push(text),
      notes: () => notes,
      stall() { server.pause(); setTimeout(server.resume, 500); },
      exit: () => server.exit("finished"),
    }) };
  } });`,
  "leaver.ts":
    `export default defineServer({ provides: { source }, uses: { source }, async init({ server, rdes }) {
    const log = await rdes.source.connect();
    server.onStop(async () => { await log.stall(); log.note("the last word").catch(() => {}); });
    return { source: () => ({ ...Object.fromEntries(Object.keys(source.methods).map((name) => [name, () => server.exit("finished")])) }) };
  } });`,
};

const names = ["source", "rows", "bytes", "leaver"];
const each = (make) => Object.fromEntries(names.map((name) => [name, make(name)]));
const system = {
  description: {
    pds: {
      ...each(() => ({})),
      leaver: { rdes: { source: "source" } },
      app: { main: "./app.ts", rdes: each((name) => name) },
    },
    servers: each((pd) => ({ pd, plugin: pd === "leaver" ? "./leaver.ts" : "./server.ts" })),
  },
  files,
  uses: "{ source, rows: source, bytes: source, leaver: source }",
};

Deno.test("nothing is lost:", async (t) => {
  await runCases(t, system, {
    "an instance travels by its toJSON or its fields, or is refused": async ({ rdes }) => {
      await using s = await rdes.source.connect();
      class Hidden {
        #cents = 250;
        get cents() {
          return this.#cents;
        }
      }
      class Price extends Hidden {
        toJSON() {
          return { cents: this.cents, at: new Date(0) };
        }
      }
      class Point {
        x = 1;
      }
      assert.deepEqual(
        await s.echo([new Price(), new Point(), Object.create(null), new URL("http://a/")]),
        [{ cents: 250, at: new Date(0) }, { x: 1 }, {}, "http://a/"],
      );
      const { code, message } = await failure(s.echo({ price: new Hidden() }));
      assert.equal(code, "INVALID_ARGUMENT");
      assert.match(message, /no toJSON or fields/);
    },
    "a burst of replies, items or inputs waits for the socket": async ({ rdes }) => {
      await using s = await rdes.source.connect();
      const numbers = times(100, (number) => number);
      assert.deepEqual(
        await Promise.all(numbers.map(async (fill) => (await s.get(fill))[0])),
        numbers,
      );
      await Promise.all(times(300, async () => {
        for await (const { length } of s.read()) assert.equal(length, MiB);
      }));
      const scratch = new Uint8Array(MiB);
      assert.deepEqual(
        await Promise.all(numbers.map((fill) => s.put(scratch.fill(fill)))),
        numbers,
      );
    },
    "a write to a server that has left does not hide its last items": async ({ rdes }) => {
      await using s = await rdes.rows.connect();
      let rows = 0;
      for await (const row of s.rowsThenExit()) {
        assert.equal(row, rows++);
        if (row === 0) block(700);
      }
      assert.equal(rows, 12);
    },
    "a server that exits waits for a slow reader": async ({ rdes }) => {
      await using s = await rdes.bytes.connect();
      const reply = s.bytesThenExit();
      await undefined;
      block(1000);
      assert.equal((await reply).length, 12 * MiB);
    },
    "a PD that stops waits until its last calls have begun": async ({ rdes }) => {
      await using leaver = await rdes.leaver.connect();
      await using s = await rdes.source.connect();
      await leaver.exit();
      await eventually(async () => (await s.notes()).includes("the last word"));
    },
  });
});
