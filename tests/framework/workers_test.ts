import assert from "node:assert/strict";
import { childrenOf } from "../faults/processes.ts";
import { IS_PORTABLE } from "../support/cli.ts";
import { eventually, runCases, up } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Job = defineResource("JOB", { worker: { output: z.int() } });
    export const pool = defineProtocol({ name: "pool", version: "1.0", resources: [Job], methods: {
      worker: { output: z.int() }, pid: { output: z.int() }, job: { output: Job }, wait: {}, die: {},
      sandbox: { output: z.array(z.unknown()) }, admissions: { output: z.int() }, secret: {}, panic: {},
    } });
    export const shut = defineProtocol({ name: "shut", version: "1.0", methods: {} });
    export const puppet = defineProtocol({ name: "puppet", version: "1.0", methods: {
      use: { input: Job, output: z.int() }, provoke: {},
    } });`,
  "pool.ts": `let admissions = 0;
  export default defineServer({
    provides: { pool, shut },
    config: z.object({ choices: z.array(z.int().nullable()).default([]), slow: z.int().optional() }).prefault({}),
    checks: { counted: () => ++admissions > 0 },
    async init({ server, config }) {
      if (config.slow && server.worker === config.slow) await new Promise((wake) => setTimeout(wake, 700));
      server.chooseWorker(() => config.choices.shift() ?? undefined);
      const worker = () => server.worker;
      return { shut: () => ({}), pool: (session) => ({
        worker, wait: forever, secret() {},
        pid: () => Deno.pid,
        job: () => session.give(Job, { worker }),
        die: () => Deno.exit(1),
        sandbox: async () => [Deno.env.get("GRANTED"), Deno.env.get("WITHHELD"), (await failure(Deno.readTextFile("system.yaml"))).name],
        admissions: () => admissions,
        panic: (_, call) => call.panic("in a worker"),
      }) };
    },
  });`,
  "puppet.ts":
    `export default defineServer({ provides: { puppet }, uses: { pool }, init: ({ rdes }) => ({ puppet: () => ({
    use: (job) => job.worker(),
    provoke: async () => (await rdes.pool.connect()).panic(),
  }) }) });`,
};

const poolIn = (pd, more) => ({ pd, plugin: "./pool.ts", workers: 2, ...more });

Deno.test("workers", (t) => {
  const description = {
    capabilities: { Env: { env: ["GRANTED"] } },
    pds: {
      host: { capabilities: ["Env"], restart: "on-failure" },
      picky: {},
      puppet: { rdes: { pool: "pool" } },
      app: { main: "./app.ts", rdes: { pool: "pool", picky: "picky", puppet: "puppet" } },
    },
    servers: {
      pool: poolIn("host", { policy: "rules", mayPanic: true, config: { slow: 2 } }),
      picky: poolIn("picky", { config: { choices: [2, 2, null, 3, 1, 1, 1] } }),
      puppet: { pd: "puppet", plugin: "./puppet.ts" },
    },
    policies: {
      rules: {
        connect: { check: "counted" },
        services: { shut: "deny" },
        methods: { secret: "deny" },
        default: "allow",
      },
    },
  };
  const env = { GRANTED: "yes", WITHHELD: "no" };
  return runCases(t, { description, files, env, uses: "{ pool, picky: pool, puppet }" }, {
    "share out sessions evenly, though one starts late, and keep them": async ({ rdes }) => {
      await using stack = new AsyncDisposableStack();
      const open = async () => stack.use(await rdes.pool.connect());
      const sessions = await Promise.all(Array.from({ length: 6 }, open));
      const bound = () => Promise.all(sessions.map((session) => session.worker()));
      const workers = await bound();
      assert.deepEqual(workers.toSorted(), [1, 1, 1, 2, 2, 2]);
      assert.deepEqual(await bound(), workers);
      assert.equal(new Set(await Promise.all(sessions.map((session) => session.pid()))).size, 2);

      for (const [index, session] of sessions.entries()) {
        if (workers[index] === 2) await session[Symbol.asyncDispose]();
      }
      for (const _ of [1, 2]) assert.equal(await (await open()).worker(), 2);
    },
    "have their PD's sandbox": async ({ rdes }) => {
      await using session = await rdes.pool.connect();
      assert.deepEqual(await session.sandbox(), ["yes", undefined, "NotCapable"]);
    },
    "leave admission to the named server, and apply the method rules": async (
      { rdes, directory },
    ) => {
      await using session = await rdes.pool.connect();
      assert.equal(await session.admissions(), 0);
      assert.equal(await codeOf(directory.get("pool", shut).connect()), "PERMISSION_DENIED");
      assert.equal(await codeOf(session.secret()), "PERMISSION_DENIED");
    },
    "serve their handles to a third PD, and may panic their clients": async ({ rdes }) => {
      await using session = await rdes.pool.connect();
      await using puppet = await rdes.puppet.connect();
      await using job = await session.job();
      assert.equal(await puppet.use(job), await session.worker());
      assert.match((await failure(puppet.provoke())).reason, /panicked it: in a worker/);
    },
    "that die lose only their own, and are replaced": async ({ rdes }) => {
      const openAt = async (worker) => {
        await using others = new AsyncDisposableStack();
        for (;;) {
          const session = await rdes.pool.connect();
          if (await session.worker() === worker) return session;
          others.use(session);
          // Or a slow restart would let it reach the limit on sessions.
          await new Promise((wake) => setTimeout(wake, 10));
        }
      };
      await using doomed = await openAt(1);
      await using spared = await openAt(2);
      await using lost = await doomed.job();
      await using kept = await spared.job();
      const pid = await doomed.pid();
      const errors = await Promise.all([doomed.wait(), doomed.die()].map(codeOf));
      assert.deepEqual(errors, ["SERVER_TERMINATED", "SERVER_TERMINATED"]);
      assert.equal(await codeOf(lost.worker()), "SERVER_TERMINATED");
      assert.deepEqual([await spared.worker(), await kept.worker()], [2, 2]);
      await using replacement = await openAt(1);
      assert.notEqual(await replacement.pid(), pid);
      assert.equal(await codeOf(doomed.worker()), "SERVER_TERMINATED");
    },
    "may be chosen by the plugin, and stay dead without a restart rule": async ({ rdes }) => {
      const open = () => rdes.picky.connect();
      const sessions = [await open(), await open(), await open()];
      assert.deepEqual(await Promise.all(sessions.map((session) => session.worker())), [2, 2, 1]);
      assert.equal(await codeOf(open()), "INTERNAL");
      await failure((await open()).die());
      assert.equal(await codeOf(open()), "SERVER_BUSY");
      assert.equal(await codeOf(open()), "SERVER_BUSY");
      assert.equal(await (await open()).worker(), 2);
    },
  });
});

Deno.test("workers follow their PD", async (t) => {
  await using system = await up({
    pds: {
      base: { restart: "on-failure" },
      host: { restart: "on-failure", rdes: { base: "base" } },
      lazy: { start: "on-demand" },
      app: { main: "./app.ts", rdes: { pool: "lazy" } },
    },
    servers: { base: poolIn("base", { workers: 0 }), pool: poolIn("host"), lazy: poolIn("lazy") },
    cleanup: { pdDepth: 1 },
  }, {
    ...files,
    "app.ts": `export default defineMain({ uses: { pool }, async run({ rdes }) {
      await using one = await rdes.pool.connect();
      await using two = await rdes.pool.connect();
      console.log("served by", await one.worker(), await two.worker());
    } });`,
  });
  const family = async (pd) => (await system.ps()).filter((status) => status.pd === pd);
  const allAre = (pd, wanted) =>
    eventually(async () => (await family(pd)).every(({ state }) => state === wanted));

  // The portable launcher puts a keeper between the composer and each PD.
  const pdsOf = (composer) =>
    childrenOf(composer).flatMap((child) => IS_PORTABLE ? childrenOf(child) : child);

  await t.step("when it starts on demand, and when it is idle", async () => {
    await system.until("served by 1 2");
    await allAre("lazy", "idle");
  });
  await t.step("when it dies and restarts", async () => {
    const before = await family("host");
    assert.deepEqual(before.map(({ name }) => name), ["host", "host/pool#1", "host/pool#2"]);
    await system.kill("host");
    await allAre("host", "running");
    const pids = [...before, ...await family("host")].map(({ pid }) => pid);
    assert.equal(new Set(pids).size, 6);
    assert.equal(await system.call("pool", "worker"), 1);
  });
  await t.step("when the cleanup kills them all at once, and are started once each", async () => {
    for (let round = 0; round < 3; round++) {
      await system.kill("base");
      await allAre("host", "running");
      const listed = (await system.ps()).flatMap(({ pid }) => pid ?? []);
      assert.deepEqual(
        new Set(
          (system.pids ?? [system.pid]).flatMap(pdsOf).filter((pid) => !system.links?.has(pid)),
        ),
        new Set(listed),
      );
    }
  });
});
