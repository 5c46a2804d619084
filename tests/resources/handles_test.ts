import assert from "node:assert/strict";
import { ACROSS_NODES, eventually, runCases, up } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Box = defineResource("BOX", {
      name: { output: z.string() },
      caller: { output: z.string() },
      open: { requires: ["Key"] },
      destroy: { output: z.string() },
      watch: { stream: z.int() },
    });
    export const boxes = defineProtocol({ name: "boxes", version: "1.0", resources: [Box], methods: {
      make: { input: z.string(), output: Box },
      shared: { output: Box },
      nested: { output: z.object({ list: z.array(Box), map: z.map(z.string(), Box) }) },
      each: { input: z.array(z.string()), stream: Box },
      on: { input: z.object({ name: z.string(), base: Box }), output: Box },
      giveAndThrow: { input: z.string(), output: Box },
      giveLate: { input: z.string(), output: Box },
      unwrap: { input: Box, output: z.string() },
      revoke: { input: z.object({ box: Box, pd: z.string() }) },
      freed: { input: z.string(), output: z.int() },
    } });
    export const courier = defineProtocol({ name: "courier", version: "1.0", resources: [Box], methods: {
      peek: { input: Box, output: z.array(z.string()) },
      open: { input: Box, output: z.string() },
      ignore: { input: z.object({}) },
      touch: { input: Box },
      stash: { input: z.object({ box: Box, keep: z.boolean() }) },
      stashed: { output: z.string() },
      take: { output: z.array(Box) },
      drop: {},
      wrap: { input: Box, output: Box },
      unwrap: { input: Box },
    } });`,
  "owner.ts": `export default defineServer({ provides: { boxes }, init({ server }) {
    const freed = [];
    const box = (name) => ({
      label: name,
      name: () => name,
      caller: (_, call) => call.client.pd,
      open() {},
      async destroy() { await null; server.delete(this); return "bye"; },
      async *watch() { yield 1; await forever(); },
    });
    const shared = box("shared");
    return { boxes(session) {
      const give = (it, maps) => session.give(Box, it, { maps, onFree: () => freed.push(it.label) });
      return {
        make: (name) => give(box(name)),
        shared: () => give(shared),
        nested: () => ({ list: [give(box("n1"))], map: new Map([["k", give(box("n2"))]]), unlisted: give(box("n3")) }),
        *each(names) { for (const name of names) yield give(box(name)); },
        on: ({ name, base }) => give(box(name), [base]),
        giveAndThrow(name) { give(box(name)); throw new CallError("NOT_FOUND"); },
        giveLate: (name, { signal }) => new Promise((wake) => signal.onabort = wake).then(() => give(box(name))),
        unwrap: async (handle) => server.unwrap(handle).label + await handle.name(),
        revoke: ({ box, pd }) => server.revoke(box, pd),
        freed: (name) => freed.filter((label) => label === name).length,
      };
    } };
  } });`,
  "courier.ts": `export default defineServer({ provides: { courier }, init({ server }) {
    let stashed;
    return { courier: (session) => ({
      peek: async (box) => [await box.name(), await box.caller()],
      open: (box) => box.open().then(() => "opened", (error) => error.code),
      ignore() {},
      touch() {},
      stash({ box, keep }, call) { stashed = keep ? call.keep(box) : box; },
      stashed: () => stashed.name().catch((error) => error.code),
      take: () => [stashed],
      drop: () => stashed[Symbol.asyncDispose](),
      wrap: (box) => session.give(Box, { ...box, name: async () => "in " + await box.name() }, { maps: [box] }),
      unwrap: (box) => void server.unwrap(box),
    }) };
  } });`,
};

const description = {
  capabilities: { Key: {}, Member: {} },
  pds: {
    owner: { capabilities: ["Member"] },
    courier: { capabilities: ["Member"] },
    outsider: {},
    app: {
      main: "./app.ts",
      capabilities: ["Key", "Member"],
      rdes: { boxes: "boxes", courier: "courier", outsider: "outsider" },
    },
  },
  servers: {
    boxes: { pd: "owner", plugin: "./owner.ts", policy: "members" },
    courier: { pd: "courier", plugin: "./courier.ts" },
    outsider: { pd: "outsider", plugin: "./courier.ts" },
  },
  policies: { members: { connect: { capabilities: ["Member"] } } },
};
const uses = "{ boxes, courier, outsider: courier }";

Deno.test("handles", (t) =>
  runCases(t, { description, files, uses }, {
    "are freed once, when disposed of": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      const box = await s.make("a");
      assert.deepEqual([await box.name(), await s.freed("a")], ["a", 0]);
      await box[Symbol.asyncDispose]();
      await box[Symbol.asyncDispose]();
      assert.deepEqual([await s.freed("a"), await codeOf(box.name()), await closed(box)], [
        1,
        "BAD_HANDLE",
        undefined,
      ]);
      assert.equal(await codeOf(s.unwrap(box)), "BAD_HANDLE");
    },
    "outlive their session": async ({ rdes }) => {
      const s = await rdes.boxes.connect();
      await using box = await s.make("b");
      await s[Symbol.asyncDispose]();
      assert.equal(await box.name(), "b");
    },
    "are disposed of once per receipt": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      const [one, two] = [await s.shared(), await s.shared()];
      one[Symbol.dispose]();
      assert.deepEqual([await two.name(), await s.freed("shared")], ["shared", 0]);
      two[Symbol.dispose]();
      assert.equal(await s.freed("shared"), 1);
    },
    "nest anywhere, and one that no schema lists is freed": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      const other = await rdes.boxes.connect();
      const { list, map } = await other.nested();
      assert.deepEqual([await list[0].name(), await map.get("k").name()], ["n1", "n2"]);
      await other[Symbol.asyncDispose]();
      assert.equal(await s.freed("n3"), 1);
    },
    "that a consumer never took from a stream are freed": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      for await (using box of s.each(["s1", "s2", "s3"])) {
        await eventually(() => box.name());
        break;
      }
      for (const name of ["s1", "s2", "s3"]) {
        await eventually(async () => await s.freed(name) === 1);
      }
    },
    "of a call that threw or was cancelled are freed": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      await failure(s.giveAndThrow("c"));
      assert.equal(await s.freed("c"), 1);
      const stop = new AbortController();
      const late = ["d1", "d2"].map((name) => failure(s.giveLate(name, { signal: stop.signal })));
      // A call that is cancelled before it begins makes nothing, so a later one is awaited first.
      await s.freed("d1");
      stop.abort();
      await Promise.all(late);
      for (const name of ["d1", "d2"]) await eventually(async () => await s.freed(name) === 1);
      const controller = new AbortController();
      const racing = failure(s.make("e", { signal: controller.signal }));
      await null;
      controller.abort();
      await racing;
      await eventually(async () => await s.freed("e") === 1);
    },
    "come back to their owner as its own objects": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      await using c = await rdes.courier.connect();
      await using box = await s.make("f");
      assert.equal(await s.unwrap(box), "ff");
      assert.equal(await codeOf(c.unwrap(box)), "BAD_HANDLE");
      assert.equal(await codeOf(s.unwrap({})), "INVALID_ARGUMENT");
    },
    "let a third PD call the owner, as itself": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      await using c = await rdes.courier.connect();
      await using box = await s.make("g");
      await box.open();
      assert.deepEqual(await c.peek(box), ["g", "courier"]);
      assert.equal(await c.open(box), "PERMISSION_DENIED");
    },
    "do not get their receiver past the connect rule": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      await using o = await rdes.outsider.connect();
      await using box = await s.make("h");
      await o.stash({ box, keep: true });
      assert.equal(await o.stashed(), "PERMISSION_DENIED");
      await o.drop();
    },
    "survive being passed and disposed of at once": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      await using c = await rdes.courier.connect();
      const box = await s.make("i");
      const peeked = c.peek(box);
      box[Symbol.dispose]();
      assert.deepEqual(await peeked, ["i", "courier"]);
      await eventually(async () => await s.freed("i") === 1);
    },
    "in an input are lent unless kept": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      await using c = await rdes.courier.connect();
      {
        await using box = await s.make("j");
        await c.stash({ box, keep: false });
        assert.equal(await c.stashed(), "BAD_HANDLE");
        await c.ignore({ box });
        await c.stash({ box, keep: true });
      }
      assert.deepEqual([await s.freed("j"), await c.stashed()], [0, "j"]);
      const [back] = await c.take();
      await c.drop();
      assert.deepEqual([await back.name(), await s.freed("j")], ["j", 0]);
      back[Symbol.dispose]();
      await eventually(async () => await s.freed("j") === 1);
    },
    "are held by the resources that map to them": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      await using c = await rdes.courier.connect();
      const base = await s.make("k");
      const [far, near] = [await c.wrap(base), await s.on({ name: "k2", base })];
      base[Symbol.dispose]();
      assert.equal(await far.name(), "in k");
      far[Symbol.dispose]();
      await c.ignore({});
      assert.equal(await s.freed("k"), 0);
      near[Symbol.dispose]();
      await eventually(async () => await s.freed("k") === 1);
    },
    "can be revoked from one holder": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      await using c = await rdes.courier.connect();
      await using box = await s.make("l");
      await c.stash({ box, keep: true });
      await s.revoke({ box, pd: "courier" });
      assert.deepEqual([await c.stashed(), await box.name()], ["BAD_HANDLE", "l"]);
      const [dead] = await c.take();
      assert.equal(await codeOf(dead.name()), "BAD_HANDLE");
      assert.equal(await codeOf(c.peek(dead)), "BAD_HANDLE");
    },
    "die with their resource, streams and all": async ({ rdes }) => {
      await using s = await rdes.boxes.connect();
      await using box = await s.make("m");
      const watching = box.watch();
      await watching.next();
      assert.equal(await box.destroy(), "bye");
      assert.equal((await closed(box)).code, "BAD_HANDLE");
      assert.deepEqual([await codeOf(watching.next()), await codeOf(box.name())], [
        "BAD_HANDLE",
        "BAD_HANDLE",
      ]);
      assert.equal(await s.freed("m"), 1);
    },
  }));

// It reads the tables of every server from the metrics of one node.
Deno.test("passing a handle 100,000 times leaves every table and descriptor as it was", {
  ignore: ACROSS_NODES,
}, async () => {
  const app = `export default defineMain({ uses: ${uses}, async run({ rdes }) {
    const [s, c] = [await rdes.boxes.connect(), await rdes.courier.connect()];
    console.log("connected");
    await new Promise((go) => Deno.addSignalListener("SIGUSR2", go) ?? console.log("waiting"));
    await Promise.all(Array.from({ length: 100 }, async (_, lane) => {
      for (let round = 0; round < 1000; round++) {
        using box = await (lane % 2 ? s.shared() : s.make("many"));
        await c.touch(box);
      }
    }));
    console.log("passed");
    await forever();
  } });`;
  // Deno opens sockets of its own for signals a while after it starts, unless it is made to at once.
  const protocol = `${files["protocol.ts"]} Deno.addSignalListener("SIGUSR2", () => {});`;
  await using system = await up(description, { ...files, "protocol.ts": protocol, "app.ts": app }, {
    flags: ["--stay", "--ui"],
  });
  const [, url] = await system.until(/ui: (\S+)/);
  await system.until("waiting");
  const pids = (await system.ps()).map(({ pid }) => pid);
  const state = async () => {
    const metrics = await (await fetch(new URL(`/metrics${new URL(url).search}`, url))).text();
    return JSON.stringify({
      descriptors: pids.map((pid) => [...Deno.readDirSync(`/proc/${pid}/fd`)].length),
      tables: metrics.match(/^bulkhead_\w*(sessions|resources|handles).*/gm),
      model: await system.model(),
    });
  };
  const before = await state();
  assert.match(before, /server_handles/);
  Deno.kill((await system.pd("app")).pid, "SIGUSR2");
  await system.until("passed");
  await eventually(async () => await state() === before).catch(async () =>
    assert.equal(await state(), before)
  );
  assert.equal(await system.call("boxes", "freed", "many"), 50_000);
});

Deno.test("a PD that dies while it passes a handle neither frees it early nor leaks it", async () => {
  const app = `export default defineMain({ uses: ${uses}, async run({ rdes }) {
    const [s, c] = [await rdes.boxes.connect(), await rdes.courier.connect()];
    await c.stash({ box: await s.make("kept"), keep: true });
    const boxes = await Promise.all(Array.from({ length: 500 }, () => s.make("in flight")));
    for (const box of boxes) c.touch(box);
    await null;
    Deno.exit(0);
  } });`;
  await using system = await up(description, { ...files, "app.ts": app });
  await eventually(async () => await system.call("boxes", "freed", "in flight") === 500);
  assert.equal(await system.call("courier", "stashed"), "kept");
  await system.kill("courier");
  await eventually(async () => await system.call("boxes", "freed", "kept") === 1);
  assert.equal(await system.call("boxes", "freed", "in flight"), 500);
});
