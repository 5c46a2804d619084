// A PD's children count against its limits, and end with it.
import assert from "node:assert/strict";
import { Family } from "../../composer/sandbox/linux/family.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { folder } from "../support/cli.ts";
import { eventually, run, up } from "../support/system.ts";
import { compile, isAlive, wallTest } from "./support.ts";

const app = `const [program, ...args] = Deno.args;
  await new Deno.Command(program, { args }).spawn().status;
  if (["daemon", "headless"].includes(args[0])) setInterval(() => {}, 1000);`;

function system(program, modes) {
  const pds = Object.entries(modes).map(([mode, limits]) => [
    mode,
    { main: "./app.js", args: [program, mode], capabilities: ["Tool"], limits },
  ]);
  return { capabilities: { Tool: { exec: [program] } }, pds: Object.fromEntries(pds) };
}

wallTest("a PD's children", async (t) => {
  using tools = folder();
  const program = tools.join("children");
  await compile("children.c", program);

  const cpuTime = { cpuTime: "700ms" };
  const memory = { memory: "100MiB" };
  const { output } = await run(
    system(program, {
      spin: cpuTime,
      relay: cpuTime,
      hoard: memory,
      headless: memory,
      tables: memory,
      stash: memory,
      many: {},
      descriptors: {},
    }),
    { "app.js": app },
  );
  const killed = (pd, why) => assert.match(output, new RegExp(`${pd}: killed: .*limits\\.${why}`));
  await t.step("count against cpuTime", () => killed("spin", "cpuTime \\(0.7s\\)"));
  await t.step("do so though nobody waits for them", () => killed("relay", "cpuTime"));
  await t.step("count together against memory", () => killed("hoard", "memory"));
  await t.step("do so though their first thread has ended", () => killed("headless", "memory"));
  await t.step("do so with their page tables", () => killed("tables", "memory"));
  await t.step("cannot keep memory in shared pages", () => assert.match(output, /stashed 0$/m));
  await t.step("are bounded in number", () => {
    assert.match(output, new RegExp(`made ${LIMITS.processes - 2}$`, "m"));
  });
  await t.step("inherit no descriptor", () => assert.match(output, /descriptors 0$/m));

  const endings = {
    "the PD is killed": (system) => system.kill("daemon"),
    "the composer is killed": (system) => system.signal("SIGKILL"),
  };
  for (const [when, end] of Object.entries(endings)) {
    await t.step(`end when ${when}, even after a double fork and setsid`, async () => {
      await using running = await up(system(program, { daemon: {} }), { "app.js": app });
      const [, pid] = await running.until(/\] daemon (\d+)\n/);
      assert(isAlive(pid));
      await end(running);
      await eventually(() => !isAlive(pid));
    });
  }
});

wallTest("a shell's forks succeed while its children end", async () => {
  const script =
    "#!/bin/sh\nn=0\nwhile [ $n -lt 100 ]; do : | : | : || exit; n=$((n + 1)); done\necho $n";
  using tools = folder({ script });
  Deno.chmodSync(tools.join("script"), 0o755);
  const { output } = await run(system(tools.join("script"), { shell: {} }), { "app.js": app });
  assert.equal(output, "[shell] 100\n");
});

// Both limits count a PD's start, so they leave room for it on a busy machine.
Deno.test("a PD dies at cpuTime if it spins, and at lifetime if it waits", async () => {
  const { code, output } = await run({
    pds: {
      spins: { main: "./spins.js", limits: { cpuTime: "2s" } },
      waits: { main: "./waits.js", limits: { lifetime: "6s", cpuTime: "1m" } },
      modest: { main: "./modest.js", limits: { lifetime: "1m", cpuTime: "1m" } },
    },
  }, {
    "spins.js": "for (const end = Date.now() + 60_000; Date.now() < end;);",
    "waits.js": "setTimeout(() => {}, 60_000);",
    "modest.js": 'console.log("done");',
  });
  assert.equal(code, 1);
  assert.deepEqual(output.split("\n").filter((line) => /^\[|killed/.test(line)).sort(), [
    "[modest] done",
    "bulkhead: spins: killed: it used more processor time than limits.cpuTime (2s)",
    "bulkhead: waits: killed: it ran for longer than limits.lifetime (6s)",
  ]);
});

wallTest("a look at a PD's usage does not forget a child that has yet to appear", async () => {
  await using leader = new Deno.Command("sleep", { args: ["60"], detached: true }).spawn();
  const family = new Family(leader.pid);
  for (let size = 1; size < LIMITS.processes; size++) assert(family.mayFork());
  family.usage(Infinity);
  // At the limit it counts again, which is its only read of /proc here.
  const { readDirSync } = Deno;
  let counted = false;
  Deno.readDirSync = (path) => (counted = true, readDirSync(path));
  try {
    family.mayFork();
  } finally {
    Deno.readDirSync = readDirSync;
  }
  assert(counted, "a fork was approved from a count that left out those approved before it");
});
