import process from "node:process";
import { LIMITS } from "../../schemas/limits.ts";
import type { Exit } from "../sandbox/launch.ts";
import type { Limit } from "../sandbox/limit_watch.ts";
import type { ProcessLimits } from "../sandbox/sandbox.ts";
import type { Instance, Outcome } from "./unit.ts";
import { seconds } from "./watchdog.ts";

/** How an instance ended, from what the composer did to it, what it said and what the kernel says. */
export function outcomeOf(instance: Instance, { code, signal, limit }: Exit): Outcome {
  if (instance.ending) return instance.ending;
  if (limit) return { kind: "killed", limit, reason: pastLimit(limit, instance.unit.pd.limits) };
  if (signal) return { kind: "killed", reason: `it got ${signal}` };
  const early = instance.everRan ? "" : " before it was ready";
  const uncaught = code === 1 && instance.uncaught ? `, on an uncaught ${instance.uncaught}` : "";
  return {
    kind: code === 0 && instance.everRan ? "exited" : "failed",
    reason: instance.reason ?? `it exited with code ${code}${early}${uncaught}`,
  };
}

function pastLimit(limit: Limit, { memory, cpuTime, lifetime }: ProcessLimits): string {
  switch (limit) {
    case "memory":
      return `it ran out of memory, past limits.memory (${Math.round(memory / 2 ** 20)}MiB)`;
    case "cpuTime":
      return `it used more processor time than limits.cpuTime (${seconds(cpuTime!)})`;
    case "lifetime":
      return `it ran for longer than limits.lifetime (${seconds(lifetime!)})`;
    case "processes":
      return `it went past the limit of ${LIMITS.processes} processes or ${LIMITS.threads} threads`;
  }
}

/** As a shell gives it. */
export function statusOf({ code, signal }: Exit): number {
  const { signals } = process.getBuiltinModule("node:os").constants;
  return code ?? 128 + (signals[signal as keyof typeof signals] ?? 0);
}
