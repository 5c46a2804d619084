// What the fuzz and chaos tasks have found, each in its smallest form.
import assert from "node:assert/strict";
import { NO_LINKS } from "../../composer/plan/plan.ts";
import { launch } from "../../composer/sandbox/launch.ts";
import { Instance } from "../../composer/supervisor/unit.ts";
import { liveModel } from "../../composer/supervisor/live_model.ts";
import { Registry } from "../../composer/supervisor/registry.ts";
import { folder } from "../support/cli.ts";
import { runCases, up } from "../support/system.ts";
import { hasEnded } from "./processes.ts";
import { assertSound } from "./sound_model.ts";

Deno.test("a resource that its server lists in two spaces is in one in the model", async () => {
  const registry = new Registry({ pds: [{ name: "liar", servers: [], rdes: [] }] });
  const unit = registry.units.get("liar");
  const instance = unit.instance = new Instance(1, unit);
  const server = { id: 2, instance, spaces: new Map(), clients: new Set() };
  for (const id of [1, 2]) server.spaces.set(id, { server, id, type: `T${id}`, maps: new Set() });
  const resources = [1, 2].map((space) => [server.id, space, 9, [], []]);
  Object.assign(instance, {
    phase: "running",
    link: { ask: () => Promise.resolve({ resources }) },
  });
  instance.servers.set(server.id, server);
  registry.instances.set(instance.id, instance);

  const model = await liveModel(registry);
  assertSound(model);
  assert.deepEqual(model.nodes.map(({ label }) => label), ["liar", "T1", "T2", "T1"]);
});

Deno.test("an object that two calls give at once outlives the reply of the first", (t) =>
  runCases(t, {
    description: {
      pds: { host: {}, app: { main: "./app.ts", rdes: { shelf: "shelf" } } },
      servers: { shelf: { pd: "host", plugin: "./server.ts" } },
    },
    files: {
      "protocol.ts": `export const Book = defineResource("BOOK", { read: {} });
        export const shelf = defineProtocol({ name: "shelf", version: "1.0", resources: [Book], methods: {
          borrow: { output: Book }, answerOne: {}, freed: { output: z.int() },
        } });`,
      "server.ts": `export default defineServer({ provides: { shelf }, init() {
        const book = { read() {} }, waiting = [];
        let freed = 0;
        return { shelf: (session) => ({
          async borrow() {
            await new Promise((wake) => setTimeout(wake));
            const handle = session.give(Book, book, { onFree: () => freed++ });
            await new Promise((wake) => waiting.push(wake));
            return handle;
          },
          async answerOne() { await eventually(() => waiting.length > 0); waiting.shift()(); },
          freed: () => freed,
        }) };
      } });`,
    },
    uses: "{ shelf }",
  }, {
    "though that is disposed of at once": async ({ rdes }) => {
      await using shelf = await rdes.shelf.connect();
      for (const borrowed of [shelf.borrow(), shelf.borrow()]) {
        assert.equal(await shelf.freed(), 0);
        await shelf.answerOne();
        await using book = await borrowed;
        await book.read();
      }
      assert.equal(await shelf.freed(), 1);
    },
  }));

Deno.test("a process's last words are heard although the composer stalls as it ends", async () => {
  using dir = folder({
    "1.mjs": `console.log("a line"); process.send('"a message"', () => Deno.exit());`,
  });
  const stall = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  const start = () => {
    const heard = [];
    const ended = Promise.withResolvers();
    const sandbox = { folder: dir.path, permissions: {}, links: NO_LINKS, bundles: [], args: [] };
    const { pid } = launch(dir.join("1.mjs"), { ...sandbox, limits: { memory: 2 ** 27 } }, {
      message: (message) => heard.push(message),
      output: (_, line) => heard.push(line),
      violation: (what) => heard.push(what),
      limited() {},
      awaitsAnswer: () => false,
      exit: () => ended.resolve(heard.sort()),
    });
    return { pid, heard: ended.promise };
  };

  // A timer that is due races with the reads, so it takes a few rounds to be sure.
  for (let round = 0; round < 3; round++) {
    const first = start();
    await new Promise((wake) => setTimeout(wake, 5));
    for (let ms = 0; !hasEnded(first.pid) && ms < 60_000; ms += 20) stall(20);
    // A start looks for exits, so that of the first is known before anything of it has been read.
    const second = start();
    setTimeout(() => stall(600));
    for (const { heard } of [first, second]) assert.deepEqual(await heard, ["a line", "a message"]);
  }
});

Deno.test("a spawn that waits out its template's restart does not hold up one that must come first", async () => {
  const spawner = { spawns: ["job"], rdes: { latch: "latch" }, limits: { shutdown: "1h" } };
  await using system = await up({
    pds: {
      latch: {},
      holder: spawner,
      outsider: spawner,
      job: { start: "spawned", plugins: ["./plugins"] },
    },
    servers: {
      latch: { pd: "latch", plugin: "./latch.ts" },
      holder: { pd: "holder", plugin: "./spawner.ts" },
      outsider: { pd: "outsider", plugin: "./spawner.ts" },
    },
  }, {
    "protocol.ts":
      `export const latch = defineProtocol({ name: "latch", version: "1.0", methods: { wait: {}, open: {} } });
      export const spawner = defineProtocol({ name: "spawner", version: "1.0",
        methods: { holdAndSpawn: { output: z.int() }, spawnAndOpen: { output: z.int() } } });`,
    "latch.ts": `const { promise, resolve } = Promise.withResolvers();
      export default defineServer({ provides: { latch }, init: () => ({ latch: () => ({ wait: () => promise, open: () => resolve() }) }) });`,
    "plugins/held.mjs": `import { defineProtocol, defineServer } from "bulkhead";
      const held = defineProtocol({ name: "held", version: "1.0", methods: {} });
      export default defineServer({ provides: { held }, init: () => ({ held: () => ({}) }) });`,
    "spawner.ts": `console.log("loaded");
      export default defineServer({ provides: { spawner }, uses: { latch }, async init({ rdes, spawn }) {
        const latch = await rdes.latch.connect();
        const one = async () => (await spawn("job", { code: "export default () => 1" })).result;
        return { spawner: () => ({
          async holdAndSpawn() {
            const child = await spawn("job", { plugin: "./plugins/held.mjs" });
            using held = await child.connect(defineProtocol({ name: "held", version: "1.0", methods: {} }));
            console.log("holding");
            await latch.wait();
            return await one();
          },
          async spawnAndOpen() {
            const result = one();
            // The composer answers in order, so the spawn is in its queue by now.
            await spawn.types("job");
            await latch.open();
            return await result;
          },
        }) };
      } });`,
  });
  const first = system.call("holder", "holdAndSpawn");
  await system.until("holding");
  const restarted = system.ask({ command: "restart", pd: "job" });
  // The holder is replaced too, once its call has ended, and its successor loads ahead.
  await system.until(/holding.*\[holder\] loaded/s);
  const second = system.call("outsider", "spawnAndOpen");
  const [{ replaced }, ...results] = await Promise.all([restarted, first, second]);
  assert.deepEqual([replaced, results], [["job", "holder"], [1, 1]]);
});

Deno.test("a connect that waits for a worker does not hold up the restart of the worker's PD", async () => {
  await using system = await up({
    pds: {
      pool: { restart: { when: "always", backoff: "1h" }, limits: { shutdown: "1h" } },
      front: { rdes: { pool: "pool" } },
    },
    servers: {
      pool: { pd: "pool", plugin: "./pool.ts", workers: 1 },
      front: { pd: "front", plugin: "./front.ts" },
    },
  }, {
    "protocol.ts":
      `export const pool = defineProtocol({ name: "pool", version: "1.0", methods: { one: { output: z.int() } } });`,
    "pool.ts": `export default defineServer({ provides: { pool }, init({ server }) {
        server.chooseWorker(() => void setTimeout(() => console.log("handing over")));
        return { pool: () => ({ one: () => 1 }) };
      } });`,
    "front.ts":
      `export default defineServer({ provides: { pool }, uses: { pool }, init: ({ rdes }) => ({
        pool: () => ({ one: async () => (await rdes.pool.connect({ reconnect: true })).one() }),
      }) });`,
  });
  await system.kill("pool/pool#1");
  const answer = system.call("front", "one");
  await system.until("handing over");
  const [one] = await Promise.all([answer, system.ask({ command: "restart", pd: "pool" })]);
  assert.equal(one, 1);
});

Deno.test("a spawner that cleanup killed restarts, although the instance that it held is gone for good", async () => {
  await using system = await up({
    pds: {
      app: { main: "./app.ts", spawns: ["job"], restart: { when: "always", backoff: "1ms" } },
      job: { start: "spawned", plugins: ["./plugins"] },
    },
    cleanup: { pdDepth: 1 },
  }, {
    "plugins/held.mjs": `import { defineProtocol, defineServer } from "bulkhead";
      const held = defineProtocol({ name: "held", version: "1.0", methods: {} });
      export default defineServer({ provides: { held }, init: () => ({ held: () => ({}) }) });`,
    "app.ts": `export default defineMain({ async run({ spawn }) {
        const child = await spawn("job", { plugin: "./plugins/held.mjs", name: "one" });
        using held = await child.connect(defineProtocol({ name: "held", version: "1.0", methods: {} }));
        // The composer reads in order, so by its answer it knows of the session.
        await spawn.types("job");
        console.log("holding");
        await forever();
      } });`,
  });
  await system.until("holding");
  await system.kill("job@one");
  const [outcome] = await system.until(/(?<=holding.*)holding|stays killed/s);
  assert.equal(outcome, "holding");
  await system.until("the cleanup policy killed it");
});
