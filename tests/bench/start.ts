// What it costs to start a system, and to leave one idle.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { folder, ROOT } from "../support/cli.ts";
import { booted, idleSystem, totalMemory } from "./idle_system.ts";
import { atMost, BULKHEAD, inTurns, table, timed } from "./support.ts";

const PDS = 50;
/** V8 tidies its heap some seconds after a start. Until then a process is not idle. */
const SETTLE_MS = 15_000;
/** Two of the watchdog's rounds of pings. */
const IDLE_MS = 10_000;

export async function start(rounds) {
  using dir = folder({ "empty.js": "" });
  const up = timed(Deno.execPath(), [...BULKHEAD, "up", join(ROOT, "systems/hello/system.yaml")], {
    cwd: dir.path,
  });
  await up();
  const { hello, empty } = await inTurns(rounds * 4, {
    hello: up,
    empty: timed(Deno.execPath(), ["run", "empty.js"], { cwd: dir.path }),
  });
  table(["Start to exit", "ms"], [["`up` of hello", hello.ms], ["An empty `deno run`", empty.ms]]);
  return [atMost("`up` of hello, to an empty `deno run`", 8, hello.ms / empty.ms)];
}

export async function boot(rounds) {
  using dir = idleSystem(PDS);
  let busy;
  {
    await using system = await booted(dir);
    await sleep(SETTLE_MS);
    const before = cpuMs([system.pid, ...system.pds]);
    await sleep(IDLE_MS);
    busy = (cpuMs([system.pid, ...system.pds]) - before) / IDLE_MS * 100;
  }
  const { ours, bare } = await inTurns(rounds, {
    async ours() {
      await using system = await booted(dir);
      return { ms: system.ms, memory: totalMemory(system.pds) / PDS };
    },
    bare: bareProcesses,
  });
  table([`${PDS} processes`, "Boot, ms", "Memory of each, MiB"], [
    ["PDs with a server", ours.ms, ours.memory],
    ["Bare Deno with an IPC channel", bare.ms, bare.memory],
  ]);
  return [
    atMost(`Boot of ${PDS} PDs, to bare processes`, 1.3, ours.ms / bare.ms),
    atMost("Memory of an idle PD, to a bare process", 1.3, ours.memory / bare.memory),
    atMost(`An idle system of ${PDS} PDs, of one core`, 2, busy, "%"),
  ];
}

async function bareProcesses() {
  const began = performance.now();
  const parent = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--no-config", join(import.meta.dirname, "peers/bare_processes.ts"), PDS],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const { value } = await parent.stdout.getReader().read();
  const ms = performance.now() - began;
  const memory = totalMemory(JSON.parse(new TextDecoder().decode(value))) / PDS;
  await parent.stdin.close();
  await parent.status;
  return { ms, memory };
}

/** The time that every thread of these processes has run, which the kernel counts in nanoseconds. */
function cpuMs(pids) {
  const threads = pids.flatMap((pid) =>
    [...Deno.readDirSync(`/proc/${pid}/task`)].map(({ name }) => `/proc/${pid}/task/${name}`)
  );
  return threads.reduce((sum, at) => sum + parseInt(Deno.readTextFileSync(`${at}/schedstat`)), 0) /
    1e6;
}
