import { runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const feed = defineProtocol({ name: "feed", version: "1.0", errors: ["DRY"], methods: {
      count: { input: z.int(), stream: z.int() },
      endless: { stream: z.int() },
      dry: { stream: z.int() },
      offSchema: { stream: z.int() },
      large: { input: z.int(), stream: z.instanceof(Uint8Array) },
      silent: { stream: z.int() },
      watch: { stream: z.string() },
      listen: { stream: z.tuple([z.string()]) },
      publish: { input: z.string() },
      state: { output: z.object({ produced: z.int(), running: z.int(), listeners: z.int() }) },
    } });
    export const puppet = defineProtocol({ name: "puppet", version: "1.0", methods: { consume: {}, die: {} } });`,
  "server.ts": `import { EventEmitter, on, once } from "node:events";
  export default defineServer({ provides: { feed }, init() {
    const news = new EventEmitter();
    let produced = 0, running = 0;
    return { feed: () => ({
      count: (to) => Array.from({ length: to }, (_, n) => n),
      async *endless() { running++; try { for (produced = 0;;) yield produced++; } finally { running--; } },
      async *dry() { yield 1; yield 2; throw new CallError("DRY"); },
      *offSchema() { running++; try { yield 1; yield "two"; yield 3; } finally { running--; } },
      *large(count) { while (count--) yield new Uint8Array(8 * 2 ** 20); },
      async *silent(_, { signal }) { running++; try { await once(news, "never", { signal }); } finally { running--; } },
      async *watch() { yield (await once(news, "news"))[0]; },
      listen: () => on(news, "news"),
      publish(text) { news.emit("news", text); },
      state: () => ({ produced, running, listeners: news.listenerCount("news") }),
    }) };
  } });`,
  "puppet.ts":
    `export default defineServer({ provides: { puppet }, uses: { feed }, init: ({ rdes }) => ({
    puppet: () => ({ async consume() { await (await rdes.feed.connect()).endless().next(); }, die: () => Deno.exit(1) }),
  }) });`,
};

const description = {
  pds: {
    host: {},
    other: { rdes: { feed: "feed" } },
    app: { main: "./app.ts", rdes: { feed: "feed", puppet: "puppet" } },
  },
  servers: {
    feed: { pd: "host", plugin: "./server.ts" },
    puppet: { pd: "other", plugin: "./puppet.ts" },
  },
};

Deno.test("streams", (t) =>
  runCases(t, { description, files, uses: "{ feed, puppet }" }, {
    "deliver every item in order, side by side": async ({ rdes }) => {
      await using feed = await rdes.feed.connect();
      const lengths = [0, 1, 16, 17, 5000];
      const streams = await Promise.all(lengths.map((to) => Array.fromAsync(feed.count(to))));
      assert.deepEqual(streams, lengths.map((length) => Array.from({ length }, (_, n) => n)));
    },
    "run no more than 16 items ahead of their consumer": async ({ rdes }) => {
      await using feed = await rdes.feed.connect();
      const stream = feed.endless();
      await eventually(async () => (await feed.state()).produced >= 16);
      for (let taken = 0; taken < 100; taken++) {
        assert((await feed.state()).produced <= taken + 16);
        assert.equal((await stream.next()).value, taken);
      }
    },
    "carry more than may be queued at once": async ({ rdes }) => {
      await using feed = await rdes.feed.connect();
      let count = 0;
      for await (const _ of feed.large(12)) count++;
      assert.equal(count, 12);
    },
    "give the items that came before an error, and then the error": async ({ rdes }) => {
      await using feed = await rdes.feed.connect();
      const expected = [["dry", [1, 2], "DRY"], ["offSchema", [1], "INTERNAL"]];
      for (const [method, items, code] of expected) {
        const stream = feed[method]();
        for (const item of items) assert.equal((await stream.next()).value, item);
        assert.equal(await codeOf(stream.next()), code);
      }
      await eventually(async () => (await feed.state()).running === 0);
    },
    "start before the calls that follow them": async ({ rdes }) => {
      await using feed = await rdes.feed.connect();
      const stream = feed.watch(undefined, { timeout: 20_000 });
      await Promise.all([feed.publish("first"), feed.publish("second")]);
      await feed.publish("third");
      assert.equal((await stream.next()).value, "first");
    },
    "stop when the consumer leaves, cancels, times out or closes": async ({ rdes }) => {
      await using probe = await rdes.feed.connect();
      const runs = (count) => eventually(async () => (await probe.state()).running === count);
      for (const method of ["endless", "silent"]) {
        const feed = await rdes.feed.connect();
        const controller = new AbortController();
        const left = feed[method]();
        const cancelled = feed[method](undefined, { signal: controller.signal });
        const orphaned = feed[method]();
        await runs(3);
        await left.return();
        await runs(2);
        controller.abort();
        assert.equal(await codeOf(cancelled.next()), "CANCELLED");
        await runs(1);
        const late = feed[method](undefined, { timeout: 20 });
        assert.equal(await codeOf(Array.fromAsync(late)), "TIMED_OUT");
        await feed[Symbol.asyncDispose]();
        assert.equal(await codeOf(Array.fromAsync(orphaned)), "CANCELLED");
        await runs(0);
      }
    },
    "close an iterator that is waiting for its next item": async ({ rdes }) => {
      await using feed = await rdes.feed.connect();
      const stream = feed.listen();
      assert.equal((await feed.state()).listeners, 1);
      await stream.return();
      await feed.state();
      assert.equal((await feed.state()).listeners, 0);
    },
    "stop when the consumer dies": async ({ rdes }) => {
      await using feed = await rdes.feed.connect();
      await using puppet = await rdes.puppet.connect();
      await puppet.consume();
      assert.equal((await feed.state()).running, 1);
      await failure(puppet.die());
      await eventually(async () => (await feed.state()).running === 0);
    },
  }));
