// deno task chaos [--kills N] [--minutes N] [--systems N] [--faults N] [--seed N]
//
// With --kills and --minutes, strikes the PDs of one system under load until it has reached both.
// With --systems, generates that many small systems, from the seed on, and tries each. With --faults,
// runs the one system on three nodes, and strikes those, their links and their brokers. The seed
// fixes what is done, but not when the processes get to run, so a finding may take some runs to come
// back.
import { trySystems } from "./chaos/generated/try_system.ts";
import { stormNodes } from "./chaos/nodes/storm_nodes.ts";
import { stormOneSystem } from "./chaos/storm.ts";
import { childrenOf, nameOf } from "./processes.ts";
import { stopEsbuild } from "../../composer/bundle/esbuild_service.ts";
import { elapsed, readFlags } from "./task.ts";

const defaults = { kills: 100, minutes: 0, systems: 0, faults: 0, seed: 1 };
const { kills, minutes, systems, faults, seed } = readFlags(defaults);
const findings = systems > 0
  ? await trySystems(systems, seed)
  : faults > 0
  ? await stormNodes(faults, seed)
  : await stormOneSystem({ kills, minutes, seed });
await stopEsbuild();
const left = childrenOf(Deno.pid).flatMap((pid) => nameOf(pid) ?? []);
findings.push(...left.map((name) => `a process outlived the system: ${name}`));
console.log(findings.length === 0 ? `no findings in ${elapsed()}` : findings.join("\n"));
Deno.exitCode = findings.length === 0 ? 0 : 1;
