// restart and reload. tests/faults/reloads.ts does the same under load.
import assert from "node:assert/strict";
import { eventually, up } from "../support/system.ts";

const files = {
  "protocol.ts": `export const word = defineProtocol({ name: "word", version: "1.0",
    methods: { get: { output: z.string() }, slow: { output: z.string() } } });`,
  "back.ts":
    `export default defineServer({ provides: { word }, config: z.string(), async init({ config }) {
    if (config === "bad") throw { code: "E1", message: "bad text" };
    if (config === "stuck") { console.log("stuck"); await forever(); }
    const released = new Promise((go) => Deno.addSignalListener("SIGUSR2", go));
    return { word: () => ({ get: () => config, slow: () => (console.log("begun"), released.then(() => config)) }) };
  } });`,
  "mid.ts":
    `export default defineServer({ provides: { word }, uses: { word }, config: z.object({ reconnect: z.boolean() }),
    async init({ rdes, config }) {
      const back = await rdes.word.connect(config);
      return { word: () => ({ get: () => back.get(), slow: () => back.slow() }) };
    } });`,
};

function describe({ back = "one", lazy = "one", capabilities = [], more = {} } = {}) {
  const server = (pd, config, rest) => ({ pd, plugin: "./back.ts", config, ...rest });
  return {
    capabilities: { Docs: { read: ["./docs"] } },
    pds: {
      back: {
        restart: { when: "on-failure", max: 1, within: "1h", backoff: "1ms" },
        limits: { shutdown: "60s" },
        capabilities,
      },
      holder: { rdes: { word: "back" } },
      follower: { rdes: { word: "back" } },
      own: { start: "per-client" },
      pool: {},
      ...more,
    },
    servers: {
      back: server("back", back),
      holder: { pd: "holder", plugin: "./mid.ts", config: { reconnect: false } },
      follower: { pd: "follower", plugin: "./mid.ts", config: { reconnect: true } },
      own: server("own", lazy),
      pool: server("pool", lazy, { workers: 1 }),
    },
  };
}

Deno.test("replacing PDs", async (t) => {
  await using system = await up(describe(), { ...files, "docs/a": "" });
  const save = (settings) =>
    system.dir.write(
      "system.yaml",
      JSON.stringify({ version: 1, name: "test", ...describe(settings) }),
    );
  const reload = (settings) => (save(settings), system.cli("reload"));
  const words = () =>
    Promise.all(["back", "holder", "follower"].map((at) => system.call(at, "get")));
  const pids = async () =>
    Object.fromEntries(
      (await system.ps()).filter(({ pd }) => pd !== "own").map((pd) => [pd.name, pd.pid]),
    );

  await t.step(
    "a begun call finishes, and only a PD that cannot follow is replaced too",
    async () => {
      const before = await pids();
      const slow = system.call("follower", "slow");
      await system.until("[back] begun");
      const reloaded = reload({ back: "two", capabilities: ["Docs"] });
      await eventually(async () => (await system.pd("holder")).pid === null);
      const waiting = system.call("follower", "get");
      Deno.kill(before.back, "SIGUSR2");
      assert.deepEqual([await slow, await waiting], ["one", "two"]);
      const { code, stdout } = await reloaded;
      assert.equal(code, 0);
      assert.match(stdout, /^replaced back, holder\nauthority grew: back .*docs/s);
      assert.deepEqual(await words(), ["two", "two", "two"]);
      assert.partialDeepStrictEqual(await pids(), { follower: before.follower, pool: before.pool });
    },
  );

  await t.step("a version that does not check changes nothing", async () => {
    const before = await pids();
    const { code, stderr } = await reload({ back: 3 });
    assert(code === 1 && /error\[.*does not check/s.test(stderr), stderr);
    assert.deepEqual(await pids(), before);
  });

  await t.step("one that does not start is taken back whole, however its PD starts", async () => {
    for (const settings of [{ back: "bad", lazy: "new" }, { back: "new", lazy: "bad" }]) {
      const { code, stderr } = await reload(settings);
      assert.equal(code, 1);
      assert.match(stderr, /^error: PD \S+ did not start: .*: bad text; the old version is back$/m);
      assert.deepEqual(await words(), ["two", "two", "two"]);
      for (const server of ["own", "pool"]) assert.equal(await system.call(server, "get"), "one");
    }
  });

  await t.step("two reloads at once take turns", async () => {
    save({ back: "three" });
    const both = await Promise.all([system.cli("reload"), system.cli("reload")]);
    assert.deepEqual(both.map(({ stdout }) => stdout).sort(), [
      "no PD has changed\n",
      "replaced back, holder\n",
    ]);
  });

  await t.step("restart spends no budget", async () => {
    assert.equal((await system.cli("restart", "back")).stdout, "replaced back, holder\n");
    await system.kill("back");
    // A call that crosses the news of the death may have run, and is not made again.
    await eventually(async () => (await system.pd("back")).state === "running");
    assert.equal(await system.call("follower", "get"), "three");
  });

  await t.step("a PD that keeps using a dead session is failing, and is advised once", async () => {
    await eventually(async () => {
      await assert.rejects(system.call("holder", "get"));
      return (await system.pd("holder")).state === "failing";
    });
    assert.match((await system.cli("ps")).stdout, /^holder +failing .*dead session/m);
    await system.until(/holder: .*reconnect: true/);
    assert.equal(system.output.match(/holder: .*reconnect: true/g).length, 1);
  });

  await t.step("restart brings back a PD that has failed for good", async () => {
    await system.kill("back");
    assert.equal((await system.pd("back")).state, "failed");
    for (const pd of ["back", "holder"]) assert.equal((await system.cli("restart", pd)).code, 0);
    assert.deepEqual(await words(), ["three", "three", "three"]);
    assert.match((await system.cli("restart", "pool/pool#1")).stderr, /a part of PD pool/);
  });

  await t.step("down in the middle of a reload ends both", async () => {
    const reloaded = reload({ back: "stuck" });
    await system.until("[back] stuck");
    const running = Object.values(await pids()).filter(Boolean);
    assert.equal((await system.cli("down")).code, 0);
    assert.match((await reloaded).stderr, /error: the system is stopping/);
    assert.equal((await system.result).code, 0);
    for (const pid of running) assert.throws(() => Deno.statSync(`/proc/${pid}`));
  });
});

Deno.test("a reload takes back an RDE that may no longer be delegated", async () => {
  const describe = (delegate) => ({
    pds: {
      back: {},
      keeper: {},
      giver: { rdes: { word: { server: "back", delegate }, keep: "keeper" } },
    },
    servers: {
      back: { pd: "back", plugin: "./back.ts", config: "one" },
      keeper: { pd: "keeper", plugin: "./keeper.ts" },
      giver: { pd: "giver", plugin: "./giver.ts" },
    },
  });
  await using system = await up(describe(true), {
    ...files,
    "protocol.ts": `${files["protocol.ts"]}
      export const keep = defineProtocol({ name: "keep", version: "1.0", methods: { take: { input: rdeOf(word) }, use: { output: z.string() } } });`,
    "keeper.ts":
      `let kept; export default defineServer({ provides: { keep }, init: () => ({ keep: () => ({
      take: (rde) => void (kept = rde), use: () => kept.connect().then(() => "open", ({ code }) => code) }) }) });`,
    "giver.ts":
      `export default defineServer({ provides: { word }, uses: { word, keep }, async init({ rdes }) {
      await (await rdes.keep.connect()).take(rdes.word).catch(() => {});
      return { word: () => ({ get: () => "", slow: () => "" }) };
    } });`,
  });
  assert.equal(await system.call("keeper", "use"), "open");
  system.dir.write("system.yaml", JSON.stringify({ version: 1, name: "test", ...describe(false) }));
  assert.equal((await system.cli("reload")).stdout, "replaced giver\n");
  assert.equal(await system.call("keeper", "use"), "NOT_FOUND");
});
