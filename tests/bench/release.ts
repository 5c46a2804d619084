// This code beside the release's, and with the wall beside without it.
import { join } from "node:path";
import { folder, ROOT } from "../support/cli.ts";
import { atLeast, atMost, BULKHEAD, figuresIn, inTurns, output, table, timed } from "./support.ts";

const RELEASE = "ec84e86";
const CALLS = "tests/bench/system/system.yaml";
const HELLO = "systems/hello/system.yaml";

export async function release(rounds) {
  using dir = folder();
  await output("git", ["archive", "-o", dir.join("release.tar"), RELEASE], { cwd: ROOT });
  await output("tar", ["-xf", "release.tar"], { cwd: dir.path });
  const up = (
    root,
    system,
  ) => ["run", "-A", "-q", join(root, "bin/bulkhead.ts"), "up", join(root, system)];
  const both = (measure) => ({ now: measure(ROOT), released: measure(dir.path) });

  const calls = await inTurns(
    rounds,
    both((root) => async () => figuresIn(await output(Deno.execPath(), up(root, CALLS)))),
  );
  const hello = both((root) => timed(Deno.execPath(), up(root, HELLO)));
  // A plugin's code cache is made at its second start.
  await inTurns(2, hello);
  const starts = await inTurns(rounds * 4, hello);
  const row = (name, key) => {
    const { pipelined, latency, bytes, handles } = calls[key];
    return [name, pipelined, latency, bytes, handles, starts[key].ms];
  };
  table(
    [
      "Code",
      "Calls/s, 64 in flight",
      "One at a time, µs",
      "64 KiB, MiB/s",
      "Handles/s",
      "`up` of hello, ms",
    ],
    [row("This", "now"), row("The release", "released")],
  );
  return [
    atLeast(
      "Small calls, 64 in flight, to the release",
      1,
      calls.now.pipelined / calls.released.pipelined,
    ),
    atMost("`up` of hello, to the release", 0.6, starts.now.ms / starts.released.ms),
  ];
}

/** The portable launcher runs the same runtime over the same kind of socket, with no wall. */
export async function wall(rounds) {
  const calls = (env) => async () =>
    figuresIn(await output(Deno.execPath(), [...BULKHEAD, "up", join(ROOT, CALLS)], { env }));
  const { walled, bare } = await inTurns(rounds, {
    walled: calls(),
    bare: calls({ BULKHEAD_LAUNCHER: "portable" }),
  });
  return [
    atMost(
      "Cost of the wall, 64 calls in flight",
      5,
      (1 - walled.pipelined / bare.pipelined) * 100,
      "%",
    ),
    atMost(
      "Cost of the wall, one call at a time",
      5,
      (walled.latency / bare.latency - 1) * 100,
      "%",
    ),
  ];
}
