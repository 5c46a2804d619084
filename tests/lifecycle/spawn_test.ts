// What the composer decides for a spawned PD: what it gets, when it starts, and when it has gone.
import assert from "node:assert/strict";
import { casesMain, eventually, reportCases, up } from "../support/system.ts";

const files = {
  "protocol.ts": `export const mirror = defineProtocol({ name: "mirror", version: "1.0",
    methods: { who: { output: z.unknown() }, guarded: { requires: ["Docs"] } } });`,
  "mirror.ts": `export default defineServer({ provides: { mirror },
    init: () => ({ mirror: () => ({ who: (_, { client }) => ({ ...client }), guarded() {} }) }) });`,
  "runner.ts":
    `export default defineServer({ provides: { mirror }, init: ({ spawn }) => ({ mirror: () => ({
    guarded() {},
    async who() {
      const code = "export default () => (console.log('running'), new Promise((go) => setTimeout(go, 2000, 1)))";
      await using job = await spawn("single", { code });
      return await job.result;
    },
  }) }) });`,
  "docs/a.txt": "alpha",
  "notes/b.txt": "beta",
  "tenants/one/echo.mjs":
    `import * as z from "zod"; import { defineProtocol, defineServer } from "bulkhead";
    const mirror = defineProtocol({ name: "mirror", version: "1.0", methods: { who: { output: z.unknown() }, guarded: {} } });
    export default defineServer({ provides: { mirror }, config: z.object({ word: z.string() }),
      init: ({ config }) => ({ mirror: () => ({ who: () => [config.word, Deno.pid], guarded: () => Deno.exit(3) }) }) });`,
  "tenants/two/none.mjs": "export default 1;",
};

const description = {
  capabilities: { Docs: { read: ["./docs"] }, Notes: { read: ["./notes"] }, Other: {} },
  pds: {
    host: {},
    own: { start: "per-client" },
    runner: { spawns: ["single"] },
    app: { main: "./app.ts", spawns: ["job", "single", "tenant"] },
    job: {
      start: "spawned",
      capabilities: ["Docs", "Notes"],
      rdes: { mirror: "mirror", own: "own" },
      limits: { memory: "128MiB", cpuTime: "20s" },
      instances: { spare: 1 },
    },
    single: { start: "spawned", instances: { max: 1 } },
    tenant: {
      start: "spawned",
      plugins: ["./tenants"],
      restart: { when: "on-failure", backoff: "1ms" },
    },
    foreign: { start: "spawned" },
  },
  servers: {
    mirror: { pd: "host", plugin: "./mirror.ts" },
    runner: { pd: "runner", plugin: "./runner.ts" },
    own: { pd: "own", plugin: "./mirror.ts" },
  },
  cleanup: { pdDepth: "all" },
};

const cases = {
  "each way of asking for more than the template is refused": async ({ spawn }) => {
    const code = "export default () => 1";
    for (
      const [template, options] of [
        ["foreign", { code }],
        ["host", { code }],
        ["job", { code, rdes: ["mirror", "else"] }],
        ["job", { code, capabilities: ["Other"] }],
        ["job", { code, limits: { memory: "129MiB" } }],
        ["job", { code, limits: { cpuTime: "21s" } }],
        ["job", { code, limits: { unresponsive: "none" } }],
        ["job", { code, limits: { shutdown: "1h" } }],
        ["job", { plugin: "./tenants/one/echo.mjs" }],
        ["tenant", { plugin: "./tenants/../mirror.ts" }],
        ["tenant", { plugin: "std:kv" }],
      ]
    ) {
      assert.equal(
        await codeOf(spawn(template, options)),
        "PERMISSION_DENIED",
        Deno.inspect(options),
      );
    }
    assert.equal(await codeOf(spawn.types("foreign")), "PERMISSION_DENIED");
    for (
      const options of [{ name: "a@b" }, { name: 5 }, { rdes: "x" }, { limits: { ram: "1MiB" } }]
    ) {
      assert.equal(await codeOf(spawn("job", { code, ...options })), "INVALID_ARGUMENT");
    }
  },
  "an instance has its own name as its sid, and only what it was narrowed to": async (
    { spawn },
  ) => {
    const code = `export default async ({ rdes }) => {
      const read = (path) => Deno.readTextFile(path).catch((error) => error.name);
      const mirror = await rdes.mirror.connect();
      return { rdes: Object.keys(rdes), sid: (await mirror.who()).sid,
        guarded: await mirror.guarded().catch((error) => error.code),
        files: [await read("docs/a.txt"), await read("notes/b.txt")] };
    }`;
    await using whole = await spawn("job", { code });
    assert.match(whole.name, /^job@\w{20}$/);
    assert.deepEqual(await whole.result, {
      ...{ rdes: ["mirror", "own"], sid: whole.name, guarded: undefined },
      files: ["alpha", "beta"],
    });
    await using part = await spawn("job", {
      code,
      name: "x",
      rdes: ["mirror"],
      capabilities: ["Notes"],
    });
    assert.deepEqual(await part.result, {
      ...{ rdes: ["mirror"], sid: "job@x", guarded: "PERMISSION_DENIED" },
      files: ["NotCapable", "beta"],
    });
  },
  "past instances.max a spawn waits its turn, and holds its name meanwhile": async ({ spawn }) => {
    const code = "export default () => new Promise(() => {})";
    const first = await spawn("single", { code, name: "first" });
    assert.equal(await codeOf(spawn("single", { code, name: "late", timeout: 50 })), "TIMED_OUT");
    const second = spawn("single", { code, name: "second" });
    for (const name of ["first", "second"]) {
      assert.equal(await codeOf(spawn("single", { code, name })), "EXISTS");
    }
    const calledOff = new AbortController();
    const crowd = Array.from(
      { length: 1024 },
      () => codeOf(spawn("single", { code, signal: calledOff.signal })),
    );
    assert.equal(await crowd.at(-1), "LIMIT_EXCEEDED");
    calledOff.abort();
    assert.equal(await crowd.at(-2), "CANCELLED");
    await first.stop();
    await (await second).stop();
    await (await spawn("single", { code, name: "first" })).stop();
  },
  "one that passes a limit costs only itself, whatever the cleanup policy": async ({ spawn }) => {
    for (
      const [body, limits, expected] of [
        ["for (;;);", { cpuTime: "500ms" }, "TIMED_OUT"],
        ["for (;;);", { unresponsive: "500ms" }, "TIMED_OUT"],
        ["await new Promise(() => {})", { lifetime: "300ms" }, "TIMED_OUT"],
        [
          "globalThis.a = new Uint8Array(200 << 20).fill(1); await new Promise(() => {})",
          {},
          "LIMIT_EXCEEDED",
        ],
        ["await rdes.own.connect(); Deno.exit(3)", {}, "SERVER_TERMINATED"],
      ]
    ) {
      const code = `export default async ({ rdes }) => { ${body} }`;
      assert.equal(
        await codeOf(spawn("job", { code, limits }).then(({ result }) => result)),
        expected,
      );
    }
  },
  "a child's lines reach its spawner": async (
    { spawn },
  ) => {
    await using talker = await spawn("job", { code: `export default () => console.log("a\\nb")` });
    await talker.result;
    assert.deepEqual(await Array.fromAsync(talker.output), ["a", "b"]);
  },
  "instances of one plugin have a config and a process each": async ({ spawn }) => {
    const plugin = "./tenants/one/echo.mjs";
    await using a = await spawn("tenant", { plugin, config: { word: "a" } });
    await using b = await spawn("tenant", { plugin, config: { word: "b" } });
    await using one = await a.connect(mirror);
    await using two = await b.connect(mirror);
    const [[first, pid], [second, other]] = [await one.who(), await two.who()];
    assert.deepEqual([first, second, pid === other], ["a", "b", false]);
    const misfit = await failure(spawn("tenant", { plugin, config: { word: 1 } }));
    assert.equal(misfit.code, "INVALID_ARGUMENT");
    assert.match(misfit.message, /config\.word/);
    assert.equal(
      await codeOf(spawn("tenant", { plugin: "./tenants/two/none.mjs" })),
      "INVALID_ARGUMENT",
    );
  },
  "(leaves two instances running, and one detached)": async ({ spawn }) => {
    const options = { plugin: "./tenants/one/echo.mjs", config: { word: "w" } };
    await spawn("tenant", { ...options, name: "kept", detached: true });
    await spawn("tenant", { ...options, name: "tied" });
    await spawn("job", { code: "export default () => new Promise(() => {})", name: "tied" });
  },
};

Deno.test("spawning", async (t) => {
  await using system = await up(description, { ...files, "app.ts": casesMain(cases) });
  await system.until(new RegExp(`\\[app\\] (passed|failed) ${Object.keys(cases).length - 1}\\b`));
  await eventually(async () => (await system.pd("app")).pid === null);
  await reportCases(t, cases, system.output.replace(/.*\\x01.*\n/g, ""));

  await t.step(
    "only the detached instance outlives its spawner, and no other is listed",
    async () => {
      const extra = async () => (await system.ps()).filter(({ name }) => name.includes("@"));
      await eventually(async () => (await extra()).length === 1);
      assert.partialDeepStrictEqual(await extra(), [{ name: "tenant@kept", pd: "tenant" }]);
      await eventually(async () => (await system.pd("job")).spares === 1);
    },
  );

  await t.step("the operator can call and kill it, and it follows its restart rule", async () => {
    const [, before] = await system.call("tenant@kept", "who");
    assert((await system.model()).nodes.some(({ label }) => label === "tenant@kept"));
    await system.kill("tenant@kept");
    const [word, after] = await system.call("tenant@kept", "who");
    assert(word === "w" && after !== before);
  });

  await t.step("a restart of a template lets a job finish, and spares its spawner", async () => {
    const { pid } = await system.pd("runner");
    const results = Promise.all([system.call("runner", "who"), system.call("runner", "who")]);
    await system.until("running");
    assert.equal((await system.cli("restart", "single")).stdout, "replaced single\n");
    assert.deepEqual([await results, (await system.pd("runner")).pid], [[1, 1], pid]);
  });

  await t.step("a change to its template ends it", async () => {
    const tenant = { ...description.pds.tenant, limits: { memory: "200MiB" } };
    const changed = {
      version: 1,
      name: "test",
      ...description,
      pds: { ...description.pds, tenant },
    };
    system.dir.write("system.yaml", JSON.stringify(changed));
    assert.equal((await system.cli("reload")).stdout, "replaced tenant\n");
    assert.equal(await system.pd("tenant@kept"), undefined);
    assert.equal((await system.cli("down")).code, 0);
    assert.equal((await system.result).code, 0);
  });
});
