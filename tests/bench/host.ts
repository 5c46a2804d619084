// Spawned code beside other sandboxes, and calls from a Node application.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { project } from "../host/support.ts";
import { atLeast, atMost, figuresIn, inTurns, output, table, timed } from "./support.ts";

const PEERS = join(import.meta.dirname, "peers");
const here = (name) => join(import.meta.dirname, name);

function application() {
  const names = ["host_app.mjs", "jobs.mjs", "workloads.mjs"];
  return project({
    "empty.js": "",
    ...Object.fromEntries(names.map((name) => [name, readFileSync(here(name))])),
  });
}

const ours = (dir, work) => async () =>
  figuresIn(
    await output("node", ["host_app.mjs", work, here("system/server.ts")], { cwd: dir.path }),
  );

export async function spawn(rounds) {
  using dir = await application();
  const peer = (name) => async () =>
    figuresIn(
      await output(
        Deno.execPath(),
        ["run", "-Aq", "--config", "peers.json", "sandboxes.ts", name],
        { cwd: PEERS },
      ),
    );
  const { bulkhead, quickjs, worker, bare } = await inTurns(rounds, {
    bulkhead: ours(dir, "spawn"),
    quickjs: peer("quickjs"),
    worker: peer("worker"),
    bare: peer("process"),
  });
  const { empty } = await inTurns(rounds * 4, {
    empty: timed(Deno.execPath(), ["run", "--no-config", dir.join("empty.js")]),
  });
  const row = (name, { ms, rate, compute }) => [name, ms, rate, compute];
  table(["Sandbox", "`1 + 1`, ms", "Runs/s, sustained", "A sort, ms"], [
    row("Bulkhead, from a spare", { ms: bulkhead.spare }),
    row("Bulkhead, with no spare", bulkhead),
    row("QuickJS in WebAssembly", quickjs),
    row("A Worker", worker),
    row("A bare Deno process with IPC", bare),
    row("An empty `deno run`", empty),
  ]);
  return [
    atMost(
      "`spawn` to `result` from a spare, to an empty `deno run`",
      0.33,
      bulkhead.spare / empty.ms,
    ),
    atMost("The same, to a fresh QuickJS context (a goal)", 3, bulkhead.spare / quickjs.ms),
    atMost("The same with no spare, to a bare process", 2, bulkhead.ms / bare.ms),
    atLeast("Spawns a second, to bare processes", 0.5, bulkhead.rate / bare.rate),
    atMost("A job that computes, to plain Deno", 1.1, bulkhead.compute / bare.compute),
  ];
}

export async function host(rounds) {
  using dir = await application();
  const all = await inTurns(rounds, {
    "A Node host to a PD": ours(dir, "calls"),
    "Node IPC": async () => figuresIn(await output("node", [join(PEERS, "node_ipc.mjs")])),
  });
  table(
    ["Path", "Calls/s, 64 in flight", "One at a time, µs", "64 KiB, MiB/s"],
    Object.entries(all).map((
      [name, { pipelined, latency, bytes }],
    ) => [name, pipelined, latency, bytes]),
  );
  const [mine, peer] = Object.values(all);
  return [
    atLeast(
      "Calls from a Node host, 64 in flight, to Node IPC",
      2,
      mine.pipelined / peer.pipelined,
    ),
  ];
}
