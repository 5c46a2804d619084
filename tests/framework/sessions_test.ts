import assert from "node:assert/strict";
import { runCases, up } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Item = defineResource("ITEM", { fail: {} });
    export const Tag = defineResource("TAG", {});
    export const desk = defineProtocol({
      name: "desk", version: "1.0", errors: ["FULL", "NO_ENTRY"], resources: [Item, Tag],
      methods: {
        fail: { input: z.string() }, failLater: { input: z.string() }, failing: { stream: z.int() },
        item: { output: Item }, tag: { output: Tag },
        receive: { output: z.string() }, send: { input: z.string() },
        hangUp: { output: z.string() },
        start: {}, end: {}, endLater: {}, endThenWait: {}, countNotes: {}, addNotes: { input: z.int() },
      },
    });
    export const office = defineProtocol({ name: "office", version: "1.0", methods: {
      nextOpen: { input: z.string() }, letOpen: {},
      sessions: { output: z.array(z.string()) }, take: { output: z.array(z.string()) },
    } });
    export const puppet = defineProtocol({ name: "puppet", version: "1.0", methods: { open: {}, die: {} } });`,
  "server.ts": `export default defineServer({ provides: { desk, office }, init({ server }) {
    const events = [];
    let mode, door;
    const turn = () => new Promise((wake) => setTimeout(wake));
    const errors = { range: () => new RangeError("page 9"), type: () => new TypeError("the key is 1234"), syntax: () => new SyntaxError(), uri: () => new URIError() };
    return {
      office: () => ({
        nextOpen(next) { mode = next; door = Promise.withResolvers(); },
        letOpen: () => door.resolve(),
        sessions: () => server.sessions().filter(({ service }) => service === "desk").map(({ client, version }) => client.pd + " " + version),
        take: () => events.splice(0),
      }),
      async desk(session) {
        const how = mode;
        mode = undefined;
        if (how === "badHook") session.onClose(() => { throw new Error("a hook went wrong"); });
        if (how) session.onClose(async () => { await turn(); events.push("closed"); });
        if (how === "slow" || how === "refuse") {
          session.give(Tag, {}, { onFree: () => events.push("freed") });
          events.push("opening");
          await door.promise;
        }
        if (how === "refuse") throw new CallError("FULL", "no desk is free");
        if (how === "translate") session.onError(async (error, method) => {
          if (error instanceof RangeError) return new CallError("NO_ENTRY", method + ": " + error.message);
          if (error instanceof SyntaxError) throw new CallError("FULL");
          if (error instanceof URIError) return new CallError("UNDECLARED");
        });
        let notes = 0, post = Promise.withResolvers();
        return {
          fail(kind) { throw errors[kind](); },
          async failLater(kind) { await turn(); throw errors[kind](); },
          *failing() { yield 1; throw errors.range(); },
          item: () => session.give(Item, { fail() { throw errors.range(); } }),
          tag: () => session.give(Tag, {}),
          receive: () => post.promise,
          send: (text) => post.resolve(text),
          hangUp() { session.close(); return "bye"; },
          start: () => session.markStart(),
          end: () => session.markEnd(),
          async endLater() { await turn(); session.markEnd(); },
          async endThenWait() { session.markEnd(); await forever(); },
          countNotes: () => session.countResources(() => notes),
          addNotes(count) { notes += count; },
        };
      },
    };
  } });`,
  "puppet.ts":
    `export default defineServer({ provides: { puppet }, uses: { desk }, init: ({ rdes }) => ({
    puppet: () => ({ async open() { (await rdes.desk.connect()).receive(); }, die: () => Deno.exit(1) }),
  }) });`,
};

const description = {
  pds: {
    host: {},
    other: { rdes: { desk: "desk" } },
    app: { main: "./app.ts", rdes: { desk: "desk", office: "desk", puppet: "puppet" } },
  },
  servers: {
    desk: { pd: "host", plugin: "./server.ts" },
    puppet: { pd: "other", plugin: "./puppet.ts" },
  },
};
const uses = "{ desk, office, puppet }";

Deno.test("sessions", async (t) => {
  const { output } = await runCases(t, { description, files, uses }, {
    "open in their own time, and are listed only while open": async ({ rdes }) => {
      await using office = await rdes.office.connect();
      await office.nextOpen("slow");
      const opening = rdes.desk.connect();
      await eventually(async () => (await office.take()).includes("opening"));
      assert.deepEqual(await office.sessions(), []);
      await office.letOpen();
      const desk = await opening;
      assert.deepEqual(await office.sessions(), ["app 1.0"]);
      await desk[Symbol.asyncDispose]();
      assert.deepEqual(await office.sessions(), []);
      assert.deepEqual((await office.take()).sort(), ["closed", "freed"]);
    },
    "that fail to open, or are given up on, leave nothing": async ({ rdes }) => {
      await using office = await rdes.office.connect();
      for (const [mode, code] of [["refuse", "FULL"], ["slow", "CANCELLED"]]) {
        await office.nextOpen(mode);
        const controller = new AbortController();
        const outcome = codeOf(rdes.desk.connect({ signal: controller.signal }));
        await eventually(async () => (await office.take()).includes("opening"));
        if (code === "CANCELLED") controller.abort();
        await office.letOpen();
        assert.equal(await outcome, code);
        const events = [];
        await eventually(async () => events.push(...await office.take()) >= 2);
        assert.deepEqual(events.sort(), ["closed", "freed"]);
        assert.deepEqual(await office.sessions(), []);
      }
    },
    "each have an error hook, for methods, streams and resources": async ({ rdes }) => {
      await using office = await rdes.office.connect();
      await office.nextOpen("translate");
      {
        await using desk = await rdes.desk.connect();
        await using plain = await rdes.desk.connect();
        const error = await failure(desk.fail("range"));
        assert.deepEqual([error.code, error.message], ["NO_ENTRY", "fail: page 9"]);
        assert.equal(await codeOf(desk.failLater("range")), "NO_ENTRY");
        assert.equal(await codeOf(Array.fromAsync(desk.failing())), "NO_ENTRY");
        await using item = await desk.item();
        assert.equal(await codeOf(item.fail()), "NO_ENTRY");
        assert.equal(await codeOf(desk.fail("syntax")), "FULL");
        assert.equal(await codeOf(desk.fail("uri")), "INTERNAL");
        const kept = await failure(desk.fail("type"));
        assert.equal(kept.code, "INTERNAL");
        assert.doesNotMatch(kept.message, /1234/);
        assert.equal(await codeOf(plain.fail("range")), "INTERNAL");
      }
      await office.take();
    },
    "run each close hook once, and before dispose returns": async ({ rdes }) => {
      await using office = await rdes.office.connect();
      await office.nextOpen("badHook");
      const desk = await rdes.desk.connect();
      await Promise.all([desk[Symbol.asyncDispose](), desk[Symbol.asyncDispose]()]);
      assert.deepEqual(await office.take(), ["closed"]);
      assert.equal(await closed(desk), undefined);
    },
    "may be closed by the server, whose last reply arrives": async ({ rdes }) => {
      await using office = await rdes.office.connect();
      await office.nextOpen("plain");
      await using desk = await rdes.desk.connect();
      const waiting = codeOf(desk.receive());
      assert.equal(await desk.hangUp(), "bye");
      assert.equal((await closed(desk)).code, "BAD_HANDLE");
      assert.equal(await waiting, "BAD_HANDLE");
      assert.equal(await codeOf(desk.send("")), "BAD_HANDLE");
      const events = [];
      await eventually(async () => events.push(...await office.take()) > 0);
      assert.deepEqual(events, ["closed"]);
    },
    "close when their client dies": async ({ rdes }) => {
      await using office = await rdes.office.connect();
      await using puppet = await rdes.puppet.connect();
      await office.nextOpen("plain");
      await puppet.open();
      assert.deepEqual(await office.sessions(), ["other 1.0"]);
      await failure(puppet.die());
      await eventually(async () => (await office.take()).includes("closed"));
      assert.deepEqual(await office.sessions(), []);
    },
    "serve other calls while one stays outstanding": async ({ rdes }) => {
      await using desk = await rdes.desk.connect();
      const received = Array.from({ length: 100 }, () => desk.receive());
      await desk.addNotes(0);
      await desk.send("at last");
      assert.deepEqual(new Set(await Promise.all(received)), new Set(["at last"]));
    },
    "pass a count that comes out even": async ({ rdes }) => {
      await using desk = await rdes.desk.connect();
      await using other = await rdes.desk.connect();
      await using _before = await desk.item();
      await desk.start();
      (await desk.item())[Symbol.dispose]();
      await using _elsewhere = await other.item();
      await desk.end();
      assert.equal(await codeOf(desk.end()), "INTERNAL");
    },
    "panic the call that ends an uneven count, and name the leak": async ({ rdes }) => {
      for (const end of ["end", "endLater", "endThenWait"]) {
        await using desk = await rdes.desk.connect();
        const tag = await desk.tag();
        await desk.start();
        await using _leaked = await desk.item();
        await tag[Symbol.asyncDispose]();
        const { code, reason } = await failure(desk[end](undefined, { timeout: 20_000 }));
        assert.equal(code, "PANICKED", end);
        assert.equal(reason, "resource leak: TAG went from 1 to 0, ITEM went from 0 to 1");
        assert.equal(await codeOf(desk.start()), "PANICKED");
      }
    },
    "count what the plugin says to count": async ({ rdes }) => {
      await using desk = await rdes.desk.connect();
      await desk.countNotes();
      await desk.start();
      await using _uncounted = await desk.item();
      await desk.end();
      await desk.start();
      await desk.addNotes(2);
      assert.match((await failure(desk.end())).reason, /resources went from 0 to 2/);
    },
  });
  assert.match(output, /\[host\] desk: onClose threw: Error: a hook went wrong/);
  assert.match(output, /\[host\] desk: desk\.fail threw: TypeError: the key is 1234/);
});

Deno.test("a server that stops closes every session, and then runs its stop hooks", async () => {
  await using system = await up({
    pds: { host: {}, app: { main: "./app.ts", rdes: { quiet: "quiet" } } },
    servers: { quiet: { pd: "host", plugin: "./server.ts" } },
  }, {
    "protocol.ts":
      `export const quiet = defineProtocol({ name: "quiet", version: "1.0", methods: { quit: {} } });`,
    "server.ts": `export default defineServer({ provides: { quiet }, init({ server }) {
      let opened = 0;
      server.onStop(() => console.log("stopped with", server.sessions().length));
      return { quiet(session) {
        const number = ++opened;
        session.onClose(async () => { await new Promise((wake) => setTimeout(wake, 20)); console.log("closed", number); });
        return { quit: () => server.exit("done") };
      } };
    } });`,
    "app.ts": `export default defineMain({ uses: { quiet }, async run({ rdes }) {
      const sessions = await Promise.all([1, 2, 3].map(() => rdes.quiet.connect()));
      await sessions[0].quit();
      await forever();
    } });`,
  });
  await system.until("stopped with");
  assert.deepEqual(
    system.output.match(/(?<=\[host\] ).*/g),
    ["closed 1", "closed 2", "closed 3", "stopped with 0"],
  );
});
