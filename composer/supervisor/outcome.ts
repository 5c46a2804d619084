import type { Exit } from "../sandbox/launch.ts";
import type { Ending, Instance } from "./unit.ts";

export type Outcome = Ending | { kind: "exited"; reason: string };

/** How an instance ended, from what the composer did to it, what it said and what the kernel says. */
export function outcomeOf(instance: Instance, { code, signal, outOfMemory }: Exit): Outcome {
  if (instance.ending) return instance.ending;
  if (outOfMemory) {
    const limit = Math.round(instance.unit.pd.limits.memory / 2 ** 20);
    return { kind: "killed", reason: `it ran out of memory, past limits.memory (${limit}MiB)` };
  }
  if (signal) return { kind: "killed", reason: `it got ${signal}` };
  const early = instance.everRan ? "" : " before it was ready";
  const uncaught = code === 1 && instance.uncaught ? `, on an uncaught ${instance.uncaught}` : "";
  return {
    kind: code === 0 && instance.everRan ? "exited" : "failed",
    reason: instance.reason ?? `it exited with code ${code}${early}${uncaught}`,
  };
}
