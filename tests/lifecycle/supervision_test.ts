import assert from "node:assert/strict";
import * as fc from "fast-check";
import { restartDelay } from "../../composer/supervisor/lifecycle.ts";
import { IS_PORTABLE } from "../support/cli.ts";
import { eventually, runCases, up } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Thing = defineResource("THING", { poke: {} });
    export const fragile = defineProtocol({ name: "fragile", version: "1.0", resources: [Thing], methods: {
      pid: { output: z.int() },
      thing: { output: Thing },
      hang: {},
      crash: {},
      leave: {},
      survive: { input: z.object({ pid: z.int() }), output: z.int(), idempotent: true },
      poison: { idempotent: true },
      heap: {}, buffers: {}, worker: {}, loop: {},
      burn: { input: z.int() },
    } });`,
  "server.ts":
    `export default defineServer({ provides: { fragile }, init: ({ server }) => ({ fragile: (session) => ({
    pid: () => Deno.pid,
    thing: () => session.give(Thing, { poke() {} }),
    hang: forever,
    crash: () => Deno.exit(7),
    leave: () => server.exit("it is tired", { failed: true }),
    survive: ({ pid }) => pid === Deno.pid ? Deno.exit(7) : Deno.pid,
    poison: () => Deno.exit(7),
    heap() { for (const kept = [];;) kept.push(new Array(1000).fill({})); },
    async buffers() { for (const kept = [];; await new Promise((wake) => setTimeout(wake, 2))) kept.push(new Uint8Array(2 ** 21).fill(1)); },
    worker() {
      new Worker("data:text/javascript,const kept = []; setInterval(() => kept.push(new Uint8Array(2 ** 21).fill(1)), 2)", { type: "module" });
      return forever();
    },
    loop() { for (;;); },
    burn(ms) { for (const end = Date.now() + ms; Date.now() < end;); },
  }) }) });`,
};

/** A PD and a server of each name, and with `app` a main that has an RDE to each. */
function fragileSystem(pds, { app = true } = {}) {
  const names = Object.keys(pds);
  const rdes = Object.fromEntries(names.map((name) => [name, name]));
  return {
    description: {
      pds: { ...pds, ...app && { app: { main: "./app.ts", rdes } } },
      servers: Object.fromEntries(names.map((name) => [name, { pd: name, plugin: "./server.ts" }])),
    },
    files,
    uses: `{ ${names.map((name) => `${name}: fragile`)} }`,
  };
}

Deno.test("when a server dies", async (t) => {
  const restart = { when: "on-failure", max: 20, backoff: "1ms" };
  const system = fragileSystem({
    mortal: {},
    phoenix: { restart },
    poisoned: { restart },
    slow: { restart: { when: "always", backoff: "60s" } },
    spent: { restart: { when: "on-failure", max: 2, backoff: "10ms" } },
  });
  const { output } = await runCases(t, system, {
    "its callers hear, with the reason, and its RDE goes": async ({ rdes, directory }) => {
      const s = await rdes.mortal.connect();
      const errors = await Promise.all([failure(s.hang()), closed(s), failure(s.crash())]);
      for (const { code, reason } of errors) {
        assert.deepEqual([code, reason], ["SERVER_TERMINATED", "it exited with code 7"]);
      }
      assert.equal(await codeOf(rdes.mortal.connect()), "NOT_FOUND");
      assert(!(await directory.list()).some(({ name }) => name === "mortal"));
    },
    "connect reaches the new instance, and old sessions and handles stay dead": async (
      { rdes },
    ) => {
      const old = await rdes.phoenix.connect();
      const [pid, thing] = [await old.pid(), await old.thing()];
      await failure(old.crash());
      await using fresh = await rdes.phoenix.connect();
      await using _same = await fresh.thing();
      assert.notEqual(await fresh.pid(), pid);
      assert.deepEqual([await codeOf(old.pid()), await codeOf(thing.poke())], [
        "SERVER_TERMINATED",
        "SERVER_TERMINATED",
      ]);
    },
    "an idempotent call is retried if it finds the server finishing others": async ({ rdes }) => {
      const s = await rdes.phoenix.connect();
      const pid = await s.pid();
      const hung = codeOf(s.hang());
      await s.leave();
      assert.notEqual(await s.survive({ pid }), pid);
      assert.equal(await hung, "SERVER_TERMINATED");
    },
    "an idempotent call is retried, with its input as it was sent": async ({ rdes }) => {
      await using s = await rdes.phoenix.connect();
      const pid = await s.pid();
      const input = { pid };
      const retried = s.survive(input, { timeout: 60_000 });
      input.pid = "changed";
      assert.notEqual(await retried, pid);
      assert.equal(await codeOf(s.pid()), "SERVER_TERMINATED");
    },
    "a call that kills each new instance is given up": async ({ rdes }) => {
      await using s = await rdes.poisoned.connect();
      assert.equal(await codeOf(s.poison()), "SERVER_TERMINATED");
    },
    "a retry or a connect waits no longer than its deadline": async ({ rdes }) => {
      await using s = await rdes.slow.connect();
      await failure(s.crash());
      assert.equal(await codeOf(s.poison(undefined, { timeout: 100 })), "TIMED_OUT");
      assert.equal(await codeOf(rdes.slow.connect({ timeout: 100 })), "TIMED_OUT");
    },
    "it stays failed once its budget is spent": async ({ rdes }) => {
      for (let life = 0; life < 3; life++) await failure((await rdes.spent.connect()).crash());
      assert.match((await failure(rdes.spent.connect())).message, /budget of 2 restarts/);
    },
  });
  assert.deepEqual(output.match(/spent: restart.*/g), [
    "spent: restart 1 in 10 ms",
    "spent: restart 2 in 20 ms",
  ]);
  assert.match(output, /spent: it stays failed: its budget of 2 restarts within 60s is spent/);
  assert.equal(output.match(/poisoned: failed/g).length, 4);
});

Deno.test("a greedy server dies alone", (t) => {
  const small = { limits: { memory: "96MiB" } };
  const touchy = { limits: { unresponsive: "2s" } };
  const system = fragileSystem({
    heap: small,
    buffers: small,
    ...!IS_PORTABLE && { worker: small },
    loop: touchy,
    busy: touchy,
    neighbour: {},
  });
  return runCases(t, system, {
    "of its heap, its buffers, a Worker's or a loop, while a neighbour's calls go on": async (
      { rdes },
    ) => {
      await using neighbour = await rdes.neighbour.connect();
      const pid = await neighbour.pid();
      let reasons;
      const greedy = ["heap", "buffers", "worker"].filter((name) => name in rdes);
      Promise.all([...greedy, "loop"].map(async (name) => {
        const s = await rdes[name].connect();
        return (await failure(s[name]())).reason;
      })).then((all) => reasons = all);
      await eventually(async () => assert.equal(await neighbour.pid(), pid) ?? reasons);
      const memory = "it ran out of memory, past limits.memory (96MiB)";
      assert.deepEqual(reasons, [
        ...greedy.map(() => memory),
        "it was unresponsive past limits.unresponsive (2s)",
      ]);
    },
    "but not one that is only busy": async ({ rdes }) => {
      await using s = await rdes.busy.connect();
      await Promise.all(Array.from({ length: 80 }, () => s.burn(50)));
    },
  });
});

Deno.test("time for which the whole system stood still is held against no PD", async () => {
  const { description } = fragileSystem({ a: { limits: { unresponsive: "6s" } } }, { app: false });
  await using system = await up(description, files);
  const { pid } = await system.pd("a");
  // The PD stops first, so that the composer has a ping outstanding as it stops.
  Deno.kill(pid, "SIGSTOP");
  await new Promise((wake) => setTimeout(wake, 1800));
  system.signal("SIGSTOP");
  await new Promise((wake) => setTimeout(wake, 6500));
  system.signal("SIGCONT");
  await system.ps();
  Deno.kill(pid, "SIGCONT");
  assert.equal(await system.call("a", "pid"), pid);
});

Deno.test("ps shows restarts and why a PD last ended", async () => {
  const { description } = fragileSystem({ a: { restart: "on-failure" }, b: {} }, { app: false });
  await using system = await up(description, files);
  await system.kill("a");
  await assert.rejects(system.call("b", "crash"), { code: "SERVER_TERMINATED" });
  await eventually(async () => (await system.pd("a")).state === "running");
  assert.deepEqual(
    (await system.ps()).map(({ state, restarts, reason }) => [state, restarts, reason]),
    [
      ["running", 1, "the operator killed it"],
      ["failed", 0, "it exited with code 7"],
    ],
  );
});

Deno.test("backoff doubles, and no span holds more restarts than the budget", () => {
  const rules = fc.record({
    max: fc.integer({ min: 0, max: 6 }),
    within: fc.integer({ min: 1, max: 500 }),
    backoff: fc.nat(50),
  });
  fc.assert(
    fc.property(rules, fc.array(fc.nat(200)), (rule, gaps) => {
      const times = [];
      let now = 0;
      for (const gap of gaps) {
        now += gap;
        const recent = times.filter((time) => time > now - rule.within).length;
        const delay = restartDelay(rule, times, now);
        assert.equal(delay, recent < rule.max ? rule.backoff * 2 ** recent : undefined);
        if (delay !== undefined) times.push(now);
      }
    }),
    { seed: 1 },
  );
});
