import { runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const till = defineProtocol({ name: "till", version: "1.0", methods: {
      serve: { input: z.string() }, pauseAndFinish: {}, ticks: { stream: z.int() },
    } });
    export const manager = defineProtocol({ name: "manager", version: "1.0", methods: {
      pause: { input: z.array(z.string()) }, resume: { input: z.array(z.string()) },
      take: { output: z.array(z.string()) },
    } });`,
  "till.ts": `export default defineServer({ provides: { till }, init({ server }) {
    const shop = globalThis.shop ??= { served: [], tills: {} };
    shop.tills[server.name] = server;
    return { till: () => ({
      serve(name) { shop.served.push(name); },
      async pauseAndFinish() { server.pause(); await new Promise((wake) => setTimeout(wake)); },
      *ticks() { for (let n = 0; n < 100; n++) yield n; },
    }) };
  } });`,
  "manager.ts":
    `export default defineServer({ provides: { manager }, init: () => ({ manager: () => ({
    pause: (names) => names.forEach((name) => shop.tills[name].pause()),
    resume: (names) => names.forEach((name) => shop.tills[name].resume()),
    take: () => shop.served.splice(0),
  }) }) });`,
};

const priorities = { idle: "idle", low: "low", standard: "standard", seven: 7, high: "high" };
const names = Object.keys(priorities);
const description = {
  pds: {
    shop: {},
    app: {
      main: "./app.ts",
      rdes: Object.fromEntries([...names, "manager"].map((name) => [name, name])),
    },
  },
  servers: {
    manager: { pd: "shop", plugin: "./manager.ts" },
    ...Object.fromEntries(
      names.map((name) => [name, { pd: "shop", plugin: "./till.ts", priority: priorities[name] }]),
    ),
  },
};
const uses = `{ manager, ${names.map((name) => `${name}: till`)} }`;

Deno.test("a server's intake", (t) =>
  runCases(t, { description, files, uses }, {
    "serves the waiting messages of one PD highest priority first": async ({ rdes }) => {
      await using manager = await rdes.manager.connect();
      const names = ["low", "high", "idle", "seven", "standard"];
      const tills = await Promise.all(names.map((name) => rdes[name].connect()));
      for (let round = 0; round < 20; round++) {
        await manager.pause(names);
        const calls = [1, 2].flatMap((n) => tills.map((till, at) => till.serve(names[at] + n)));
        await manager.take();
        await manager.resume(names);
        await Promise.all(calls);
        assert.equal(
          (await manager.take()).join(" "),
          "high1 high2 seven1 seven2 standard1 standard2 low1 low2 idle1 idle2",
        );
      }
    },
    "once paused keeps calls and connects waiting, in order, at that server alone": async (
      { rdes },
    ) => {
      await using manager = await rdes.manager.connect();
      await using till = await rdes.low.connect();
      await using neighbour = await rdes.high.connect();
      await manager.pause(["low", "low"]);
      const controller = new AbortController();
      const cancelled = codeOf(till.serve("cancelled", { signal: controller.signal }));
      const waiting = [till.serve("a"), rdes.low.connect(), till.serve("b")];
      assert.equal(await codeOf(till.serve("late", { timeout: 20 })), "TIMED_OUT");
      assert.equal(await codeOf(rdes.low.connect({ timeout: 20 })), "TIMED_OUT");
      controller.abort();
      assert.equal(await cancelled, "CANCELLED");
      await neighbour.serve("neighbour");
      assert.deepEqual(await manager.take(), ["neighbour"]);
      await manager.resume(["low"]);
      await Promise.all(waiting);
      assert.deepEqual(await manager.take(), ["a", "b"]);
    },
    "once paused still finishes what it had begun": async ({ rdes }) => {
      await using manager = await rdes.manager.connect();
      await using till = await rdes.low.connect();
      const ticks = till.ticks();
      await till.pauseAndFinish();
      assert.equal((await Array.fromAsync(ticks)).length, 100);
      await manager.resume(["low"]);
    },
    "once paused keeps only so many calls waiting, and only for 30 seconds": async ({ rdes }) => {
      await using manager = await rdes.manager.connect();
      await using till = await rdes.low.connect();
      await manager.pause(["low"]);
      const began = performance.now();
      const waiting = Array.from({ length: 16_384 }, () => codeOf(till.serve("")));
      assert.equal(await codeOf(till.serve("")), "LIMIT_EXCEEDED");
      assert.deepEqual(new Set(await Promise.all(waiting)), new Set(["SERVER_BUSY"]));
      assert(performance.now() - began >= 30_000);
      await manager.resume(["low"]);
      await till.serve("after");
      assert.deepEqual(await manager.take(), ["after"]);
    },
  }));
