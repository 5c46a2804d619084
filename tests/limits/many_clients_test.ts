// Many clients together cannot take a server past its memory limit by what they queue.
import assert from "node:assert/strict";
import { Kind } from "../../runtime/wire/format.ts";
import { Load } from "../../runtime/server/load.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { encodeFrames } from "../faults/frames.ts";
import { loneServer } from "../faults/lone_server.ts";
import { sources, toolkit } from "../hostile/support.ts";
import { runCases } from "../support/system.ts";

const MiB = 2 ** 20;

/** What a client that holds `own` is told in a PD of 512 MiB, where another holds `queues`. */
function beside(queues, own) {
  const load = new Load(512 * MiB);
  const [other, asker] = [queues, own].map((held) => ({ requestBytes: 0, replyBytes: 0, ...held }));
  for (const client of [other, asker]) load.add(client);
  return {
    request: (bytes) => load.refuseRequest(asker, bytes)?.message,
    reply: (bytes) => load.refuseReply(asker, bytes)?.message,
  };
}

Deno.test("clients share three eighths of a PD's memory, and one's replies may go on to half", () => {
  const { request } = beside({ requestBytes: 60 * MiB, replyBytes: 100 * MiB });
  assert.equal(request(32 * MiB), undefined);
  assert.match(request(32 * MiB + 1), /queued by all the clients of a PD is 192 MiB/);
  const reply = (theirs, own) =>
    beside({ replyBytes: theirs }, { replyBytes: own }).reply(16 * MiB);
  assert.equal(reply(192 * MiB, 64 * MiB), undefined);
  assert.match(reply(192 * MiB + 1, MiB), /is 192 MiB/);
  assert.match(reply(192 * MiB, 64 * MiB + 1), /is 256 MiB/);
});

Deno.test("a client keeps its part of a sixteenth, however full the PD is", () => {
  for (const ask of Object.values(beside({ requestBytes: 500 * MiB }))) {
    assert.equal(ask(16 * MiB), undefined);
    assert(ask(16 * MiB + 1));
  }
});

Deno.test("a frame that has no room is skipped however it is cut, and the next is served", async () => {
  const lone = await loneServer({ memoryBytes: MiB });
  const hog = { requestBytes: LIMITS.bytesInFlight, replyBytes: 0 };
  lone.server.load.add(hog);
  const { transport, frames } = await lone.connect(1);
  const bytes = encodeFrames([
    [Kind.Call, 2, 1, "adopt", new Uint8Array(200_000)],
    [Kind.Call, 3, 1, "guarded", 0],
  ]);
  const end = bytes.length - encodeFrames([[Kind.Call, 3, 1, "guarded", 0]]).length;
  for (const cut of [1, 20, 21, 22, end - 1, end, end + 1]) {
    frames.length = 0;
    for (const part of [bytes.subarray(0, cut), bytes.subarray(cut)]) transport.feed(part);
    while (frames.length < 2) await new Promise((wake) => setTimeout(wake));
    assert.deepEqual(frames.map(({ id }) => id), [2, 3]);
    assert.deepEqual(frames.map(({ value }) => value[0]), ["LIMIT_EXCEEDED", "PERMISSION_DENIED"]);
  }
  await lone.assertEmptied();
});

Deno.test("a client that asks on while its replies fill the PD is cut off", async () => {
  const lone = await loneServer();
  const { transport } = await lone.connect(1);
  const connection = lone.server.clients.get(1);
  Object.defineProperty(connection, "replyBytes", { value: LIMITS.queuedBytes + 1 });
  const ask = encodeFrames([[Kind.Release, 2, 99]]);
  for (let left = 2 * LIMITS.callsInFlight; left > 0; left--) transport.feed(ask);
  assert(!connection.closed);
  transport.feed(ask);
  assert(connection.closed);
  await lone.assertEmptied();
});

// A PD keeps its accounts by channel, so a channel to each of many servers stands for many clients.
const names = Array.from({ length: 36 }, (_, index) => `s${index}`);
const system = {
  description: {
    sources,
    pds: {
      host: {},
      app: {
        main: "./app.ts",
        limits: { memory: "2GiB" },
        rdes: Object.fromEntries([...names, "calm"].map((name) => [name, name])),
      },
    },
    servers: Object.fromEntries(
      [...names, "calm"].map((name) => [name, { pd: "host", plugin: "./server.ts" }]),
    ),
  },
  files: {
    "protocol.ts": `${toolkit}
      export const MiB = 2 ** 20;
      export const store = defineProtocol({ name: "store", version: "1.0", methods: {
        hold: { input: z.unknown() },
        bytes: { input: z.int(), output: z.instanceof(Uint8Array) },
        asked: { output: z.int() },
      } });
      /** Floods on a channel to each server, and then sees that small calls are still served. */
      export const flood = async ({ rdes }, each) => {
        await using calm = await rdes.calm.connect();
        const channels = [];
        for (let index = 0; index < ${names.length}; index++) {
          const raw = await rawChannel(rdes["s" + index]);
          await raw.open(1, "store");
          channels.push(raw);
        }
        const outcomes = [];
        for (const raw of channels) outcomes.push(await each(raw, calm));
        assert.equal((await calm.bytes(1000)).length, 1000);
        for (const { channel } of channels) channel.close();
        await eventually(() => calm.bytes(MiB).then(() => calm.hold([new Uint8Array(MiB)])).then(() => true, () => false));
        return outcomes;
      };`,
    "server.ts": `const all = globalThis.all ??= { asked: 0, zeros: new Uint8Array(15 * MiB) };
      export default defineServer({ provides: { store }, init: () => ({ store: () => ({
        hold: (input, { signal }) => Array.isArray(input) ? undefined
          : new Promise((resolve) => signal.onabort = () => resolve(void input)),
        bytes: (size) => (all.asked++, all.zeros.subarray(0, size)),
        asked: () => all.asked,
      }) }) });`,
  },
  uses: `{ calm: store, ${names.map((name) => `${name}: store`)} }`,
};

Deno.test("a PD of 512 MiB outlasts 36 clients that each queue 15 MiB", async (t) => {
  const { output } = await runCases(t, system, {
    "in a call that is being served": async (context) => {
      const large = new Uint8Array(15 * MiB);
      const codes = await flood(context, async (raw) => {
        let code = "held";
        raw.call(1, "hold", large).then((answer) => code = answer.code);
        await raw.call(1, "asked");
        return code;
      });
      assert.deepEqual(codes, codes.map((_, index) => index < 12 ? "held" : "LIMIT_EXCEEDED"));
    },
    "in a message that never ends": async (context) => {
      const most = new Uint8Array(15 * MiB);
      most.set(header(16 * MiB, Kind.Call));
      await flood(context, async ({ socket }) => {
        socket.send(most);
        await eventually(() => socket.queued === 0);
      });
    },
    "in a reply that is never read": async (context) => {
      const { Socket } = await import("node:net");
      const { resume } = Socket.prototype;
      const sockets = [];
      // The runtime keeps its sockets to itself, but resumes each as it opens.
      Socket.prototype.resume = function () {
        sockets.push(this);
        return resume.call(this);
      };
      let next = -36;
      await flood(context, async (raw, calm) => {
        [...new Set(sockets)].at(next++).pause();
        const before = await calm.asked();
        raw.call(1, "bytes", 15 * MiB);
        await eventually(async () => await calm.asked() > before);
        if (next === 0) assert.equal(await codeOf(calm.bytes(MiB)), "LIMIT_EXCEEDED");
      });
    },
  });
  assert.doesNotMatch(output, /host: (killed|failed)/);
});
