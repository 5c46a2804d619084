import assert from "node:assert/strict";
import { LIMITS } from "../../schemas/limits.ts";
import { eventually, runCases, up } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Page = defineResource("PAGE", { pid: { output: z.int() } });
    export const viewer = defineProtocol({ name: "viewer", version: "1.0", resources: [Page], methods: {
      pid: { output: z.int() }, page: { output: Page }, wait: {}, pages: { stream: z.int() },
      exit: { input: z.object({ reason: z.string(), failed: z.boolean().optional() }) },
    } });
    export const puppet = defineProtocol({ name: "puppet", version: "1.0", methods: {
      open: { input: z.string(), output: z.int() }, close: {},
      page: { input: z.string() }, pagePid: { output: z.int() },
      ending: { output: z.string() },
    } });`,
  "viewer.ts": `export default defineServer({
    provides: { viewer }, usesDirectory: true,
    config: z.object({ use: z.string().optional(), broken: z.boolean().optional() }).default({}),
    async init({ server, config, directory }) {
      if (config.broken) throw new Error("no display");
      if (config.use) await directory.get(config.use, viewer).connect();
      const pid = () => Deno.pid;
      return { viewer: (session) => ({
        pid, wait: forever,
        page: () => session.give(Page, { pid }),
        async *pages() { await forever(); },
        exit: ({ reason, failed }) => server.exit(reason, { failed }),
      }) };
    },
  });`,
  "puppet.ts":
    `export default defineServer({ provides: { puppet }, usesDirectory: true, init({ directory }) {
    let held;
    return { puppet: () => ({
      async open(name) { held = await directory.get(name, viewer).connect(); return held.pid(); },
      async page(name) { await using session = await directory.get(name, viewer).connect(); held = await session.page(); },
      pagePid: () => held.pid(),
      close: () => held[Symbol.asyncDispose](),
      ending: async () => (await closed(held)).reason,
    }) };
  } });`,
};

const viewerIn = (pd, config) => ({ pd, plugin: "./viewer.ts", config });
const puppetIn = (pd) => ({ pd, plugin: "./puppet.ts" });
const rdesTo = (...names) => Object.fromEntries(names.map((name) => [name, name]));

Deno.test("server apps", async (t) => {
  const rdes = rdesTo("shared", "own", "front");
  await using system = await up({
    pds: {
      shared: { start: "on-demand" },
      own: { start: "per-client" },
      stack: { start: "on-demand", rdes: rdesTo("back") },
      a: { rdes },
      b: { rdes },
    },
    servers: {
      shared: viewerIn("shared"),
      own: viewerIn("own"),
      back: viewerIn("stack"),
      front: viewerIn("stack", { use: "back" }),
      a: puppetIn("a"),
      b: puppetIn("b"),
    },
    cleanup: { pdDepth: "all" },
  }, files);
  const idles = (name) => eventually(async () => (await system.pd(name)).state === "idle");
  const copies = async () => (await system.ps()).filter(({ name }) => name.startsWith("own@"));
  /** Settles once a server app that was used just now has had the time to exit. */
  const outlastIdleness = async () => {
    await system.call("own", "pid");
    await eventually(async () => !await system.pd("own@(operator)"));
  };

  await t.step("have no process until the first connect, which others share", async () => {
    for (const name of ["shared", "own"]) assert.equal((await system.pd(name)).pid, null);
    const pids = await Promise.all(["a", "b"].map((pd) => system.call(pd, "open", "shared")));
    const { pid } = await system.pd("shared");
    assert.deepEqual(pids, [pid, pid]);
  });
  await t.step("stay for the last session, and then exit with no cleanup", async () => {
    await system.call("a", "close");
    await outlastIdleness();
    assert.equal((await system.pd("shared")).state, "running");
    await system.call("b", "close");
    await idles("shared");
    assert.equal((await system.pd("a")).state, "running");
  });
  await t.step("stay for the last handle", async () => {
    await system.call("a", "page", "shared");
    await outlastIdleness();
    assert.equal(await system.call("a", "pagePid"), (await system.pd("shared")).pid);
    await system.call("a", "close");
    await idles("shared");
  });
  await t.step("do not stay for the sessions between their own servers", async () => {
    await system.call("a", "open", "front");
    await system.call("a", "close");
    await idles("stack");
  });
  await t.step("that start per client have a process for each, which goes with it", async () => {
    const pids = [await system.call("a", "open", "own"), await system.call("b", "open", "own")];
    assert.deepEqual(
      (await copies()).map(({ name, pid }) => [name, pid]),
      [["own@a", pids[0]], ["own@b", pids[1]]],
    );
    assert.equal(await system.call("a", "open", "own"), pids[0]);
    await system.kill("a");
    await eventually(async () => (await copies()).length === 1);
    await system.kill("own@b");
    assert.equal((await system.pd("b")).state, "killed");
  });
});

Deno.test("a connect that races with an idle exit succeeds", async () => {
  const starts = ["on-demand", "per-client"];
  await using system = await up({
    pds: {
      ...Object.fromEntries(starts.map((start) => [start, { start }])),
      app: { main: "./app.ts", rdes: rdesTo(...starts) },
    },
    servers: Object.fromEntries(starts.map((start) => [start, { pd: start, plugin: "./slow.ts" }])),
  }, {
    "protocol.ts": files["protocol.ts"] +
      `export const slow = defineProtocol({ name: "slow", version: "1.0", methods: { pid: { output: z.int() } } });`,
    // The stop hook holds the exit open, so that connects fall before, inside and after it.
    "slow.ts": `export default defineServer({ provides: { slow }, init({ server }) {
      server.onStop(() => new Promise((wake) => setTimeout(wake, 150)));
      return { slow: () => ({ pid: () => Deno.pid }) };
    } });`,
    "app.ts":
      `export default defineMain({ uses: { "on-demand": slow, "per-client": slow }, async run({ rdes }) {
      await Promise.all(Object.values(rdes).map(async (rde) => {
        const pids = new Set();
        for (let pause = ${LIMITS.idleMs} - 40; pause < ${LIMITS.idleMs} + 320 || pids.size < 2; pause += 40) {
          const sessions = await Promise.all([rde.connect(), rde.connect(), rde.connect()]);
          for (const session of sessions) { await using _ = session; pids.add(await session.pid()); }
          await new Promise((wake) => setTimeout(wake, pause));
        }
      }));
      console.log("every connect succeeded");
    } });`,
  });
  await system.until(/every connect succeeded|its main threw/);
  assert.match(system.output, /every connect succeeded/);
});

Deno.test("a server that exits", async (t) => {
  const names = ["once", "again", "lazy", "broken", "puppet"];
  const description = {
    pds: {
      once: { restart: "on-failure" },
      again: { restart: "on-failure" },
      lazy: { start: "on-demand" },
      broken: { start: "on-demand" },
      puppet: { rdes: rdesTo("once") },
      app: { main: "./app.ts", rdes: rdesTo(...names) },
    },
    servers: {
      once: viewerIn("once"),
      again: viewerIn("again"),
      lazy: viewerIn("lazy"),
      broken: viewerIn("broken", { broken: true }),
      puppet: puppetIn("puppet"),
    },
  };
  const uses = "{ once: viewer, again: viewer, lazy: viewer, broken: viewer, puppet }";
  const { output } = await runCases(t, { description, files, uses }, {
    "gives its reason to each client, with a call in flight or none": async ({ rdes }) => {
      await using bystander = await rdes.puppet.connect();
      await bystander.open("once");
      await using session = await rdes.once.connect();
      await using page = await session.page();
      const errors = [failure(session.wait()), failure(session.pages().next()), closed(page)];
      await session.exit({ reason: "the user quit" });
      for (const { code, reason } of await Promise.all([...errors, failure(session.pid())])) {
        assert.deepEqual([code, reason], ["SERVER_TERMINATED", "the user quit"]);
      }
      assert.equal(await bystander.ending(), "the user quit");
      assert.match((await failure(rdes.once.connect())).message, /the user quit/);
    },
    "is restarted on failure only if it says that it failed": async ({ rdes }) => {
      await using session = await rdes.again.connect();
      const pid = await session.pid();
      await session.exit({ reason: "the disk is full", failed: true });
      await using next = await rdes.again.connect();
      assert.notEqual(await next.pid(), pid);
    },
    "is launched again if it starts on demand": async ({ rdes }) => {
      await using session = await rdes.lazy.connect();
      const pid = await session.pid();
      await session.exit({ reason: "the user quit" });
      await using next = await rdes.lazy.connect();
      assert.notEqual(await next.pid(), pid);
    },
    "as it is launched fails every connect that waits, with the cause": async ({ rdes }) => {
      const errors = await Promise.all([1, 2].map(() => failure(rdes.broken.connect())));
      for (const { message } of errors) assert.match(message, /did not start: no display/);
    },
  });
  assert.match(output, /bulkhead: again: failed: the disk is full/);
});
