// Each limit on messages and on what a client may have at a server, from both sides.
import assert from "node:assert/strict";
import { join } from "node:path";
import { sources, toolkit } from "../hostile/support.ts";
import { ROOT } from "../support/cli.ts";
import { runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `${toolkit}
    import { LIMITS as limits } from ${JSON.stringify(join(ROOT, "schemas/limits.ts"))};
    export const LIMITS = limits;
    export const MiB = 2 ** 20;
    export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
    export const exceeds = async (promise, limit) => {
      const { code, message } = await failure(promise);
      assert.equal(code, "LIMIT_EXCEEDED");
      assert.match(message, limit);
    };
    export const Thing = defineResource("THING", {});
    export const roomy = defineProtocol({ name: "roomy", version: "1.0", resources: [Thing], methods: {
      take: { input: z.unknown() },
      hold: { input: z.unknown() },
      things: { input: z.int(), output: z.array(Thing) },
      bytes: { input: z.int(), output: z.instanceof(Uint8Array) },
      later: { input: z.int(), output: z.instanceof(Uint8Array) },
      space: { input: z.int() },
      freeze: {},
    } });`,
  "server.ts":
    `export default defineServer({ provides: { roomy }, init: ({ server }) => ({ roomy(session) {
    return {
      take() {},
      hold: (_, { signal }) => new Promise((resolve) => signal.onabort = resolve),
      things: (count) => times(count, () => session.give(Thing, {})),
      bytes: (size) => new Uint8Array(size),
      later: (size) => globalThis.zeros ??= new Promise((resolve) => setTimeout(resolve, 300, new Uint8Array(size))),
      space(number) { server.createSpace(Thing, "s" + number); },
      freeze() { setTimeout(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)); },
    };
  } }) });`,
};

const system = {
  description: {
    sources,
    pds: {
      // These two meet every limit in turn, and keep the garbage of the last.
      roomy: { limits: { memory: "2GiB" } },
      small: {},
      frozen: { limits: { shutdown: "10ms" } },
      app: {
        main: "./app.ts",
        limits: { memory: "2GiB" },
        rdes: { roomy: "roomy", twin: "twin", frozen: "frozen", small: "small" },
      },
    },
    servers: {
      roomy: { pd: "roomy", plugin: "./server.ts" },
      twin: { pd: "roomy", plugin: "./server.ts" },
      small: { pd: "small", plugin: "./server.ts" },
      frozen: { pd: "frozen", plugin: "./server.ts" },
    },
  },
  files,
  uses: "{ roomy, twin: roomy, frozen: roomy, small: roomy }",
};

Deno.test("the limit", async (t) => {
  const { output } = await runCases(t, system, {
    "on a message's depth": async ({ rdes }) => {
      await using s = await rdes.roomy.connect();
      const nested = (depth) => depth === 0 ? 0 : [nested(depth - 1)];
      await s.take(nested(LIMITS.messageDepth));
      await exceeds(s.take(nested(LIMITS.messageDepth + 1)), /depth.* is 128/);
    },
    "on objects and values in a message": async ({ rdes }) => {
      await using s = await rdes.roomy.connect();
      await s.take(times(LIMITS.messageObjects - 1, () => []));
      await exceeds(s.take(times(LIMITS.messageObjects, () => [])), /objects .* is 500000/);
      await s.take(new Array(LIMITS.messageValues - 1).fill(null));
      await exceeds(s.take(new Array(LIMITS.messageValues).fill(null)), /values .* is 4000000/);
    },
    "on depth holds for a client that goes round its runtime": async ({ rdes }) => {
      const raw = await rawChannel(rdes.twin);
      await raw.open(1, "roomy");
      const name = [6, 4, ...new TextEncoder().encode("take")];
      const body = [...name, ...times(LIMITS.messageDepth + 1, () => [12, 1, 0, 0, 0]).flat(), 0];
      const head = header(body.length, Kind.Call);
      new DataView(head.buffer).setFloat64(13, 1, true);
      raw.socket.send(Uint8Array.of(...head, ...body));
      assert.match((await raw.bye).reason, /past the limit on depth/);
    },
    "on handles in a message, and per client": async ({ rdes }) => {
      await using s = await rdes.roomy.connect();
      await exceeds(s.things(LIMITS.messageHandles + 1), /handles in a message is 16384/);
      const held = [];
      while (held.length < LIMITS.handles) held.push(...await s.things(LIMITS.messageHandles));
      await exceeds(s.things(1), /handles per client is 131072/);
      held.pop()[Symbol.dispose]();
      held.push(...await s.things(1));
      for (const thing of held) thing[Symbol.dispose]();
    },
    "on sessions per client": async ({ rdes }) => {
      const open = await Promise.all(times(LIMITS.sessions, () => rdes.roomy.connect()));
      await exceeds(rdes.roomy.connect(), /sessions per client is 4096/);
      await open.pop()[Symbol.asyncDispose]();
      open.push(await rdes.roomy.connect());
      await Promise.all(open.map((session) => session[Symbol.asyncDispose]()));
    },
    "on calls in flight, in the client and in the server": async ({ rdes }) => {
      await using s = await rdes.roomy.connect();
      const held = times(LIMITS.callsInFlight - 1, () => s.hold().catch(() => {}));
      await s.take();
      held.push(s.hold().catch(() => {}));
      await exceeds(s.take(), /calls in flight to one server is 16384/);

      const raw = await rawChannel(rdes.twin);
      await raw.open(1, "roomy");
      times(LIMITS.callsInFlight - 1, () => raw.call(1, "hold"));
      assert.equal((await raw.call(1, "take")).code, undefined);
      raw.call(1, "hold");
      assert.match((await raw.call(1, "take")).message, /calls in flight per client is 16384/);
    },
    "on bytes in flight": async ({ rdes }) => {
      await using s = await rdes.roomy.connect();
      for (let count = 0; count < 4; count++) {
        s.hold(new Uint8Array(15 * MiB)).catch(() => {});
        await s.take();
      }
      await s.take(new Uint8Array(3 * MiB));
      await exceeds(s.take(new Uint8Array(4 * MiB)), /bytes in flight per client is 64 MiB/);
    },
    "on bytes in flight counts what small encodings cost once decoded": async ({ rdes }) => {
      await using s = await rdes.roomy.connect();
      s.hold(times(LIMITS.messageObjects - 1, () => new Set())).catch(() => {});
      await exceeds(s.take(), /bytes in flight per client/);
    },
    "on bytes queued for a server that has stopped reading": async ({ rdes }) => {
      const s = await rdes.frozen.connect();
      await s.freeze();
      const stop = new AbortController();
      const send = () => s.take(new Uint8Array(15 * MiB), { signal: stop.signal });
      const queued = times(5, () => codeOf(send()));
      await exceeds(send(), /bytes queued for one server is 64 MiB/);
      stop.abort();
      assert.deepEqual(await Promise.all(queued), times(5, () => "CANCELLED"));
    },
    "on bytes queued for a client, whose requests wait until it reads": async ({ rdes }) => {
      const raw = await rawChannel(rdes.twin);
      await raw.open(1, "roomy");
      const replies = await Promise.all(times(200, () => raw.call(1, "bytes", MiB)));
      assert(replies.every(({ value }) => value.length === MiB));
    },
    "on a burst of replies, which is half of the server's memory": async ({ rdes }) => {
      await using s = await rdes.small.connect();
      // These have all started by the time the first reply is written.
      const late = await Promise.allSettled(times(36, () => s.later(8 * MiB)));
      assert(late.slice(0, 32).every(({ value }) => value.length === 8 * MiB));
      assert.match(
        late.at(-1).reason.message,
        /bytes queued by all the clients of a PD is 256 MiB/,
      );
    },
    "on spaces per server": async ({ rdes }) => {
      await using s = await rdes.roomy.connect();
      await Promise.all(times(LIMITS.spaces - 1, (number) => s.space(number)));
      await exceeds(s.space(-1), /spaces per server is 1024/);
    },
  });
  assert.doesNotMatch(output, /roomy: (killed|failed)/);
});
