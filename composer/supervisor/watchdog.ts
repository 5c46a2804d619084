import type { Instance } from "./unit.ts";

const TICK_MS = 250;
const MAX_QUIET_MS = 5000;

/**
 * Ends the PDs that do not start or stop answering. It counts its own ticks instead of reading a
 * clock, so time for which the machine slept or the composer stood still is held against nobody.
 * Returns a function that stops it.
 */
export function startWatchdog(instances: ReadonlyMap<number, Instance>): () => void {
  const timer = setInterval(() => instances.forEach(look), TICK_MS);
  return () => clearInterval(timer);
}

function look(instance: Instance): void {
  // One that is only waiting for what it uses owes nothing, nor does the application.
  if (instance.unit.role.node || instance.phase === "loaded" || instance.unit.pd.embedded) return;
  const { startup, unresponsive } = instance.unit.pd.limits;
  // The tick during which the wait began does not count.
  const waited = (instance.waitedMs += TICK_MS) - TICK_MS;
  if (instance.phase !== "running") {
    if (waited < startup) return;
    const step = instance.phase === "loading" ? "load" : "finish init";
    instance.kill({
      kind: "failed",
      limit: "startup",
      reason: `it did not ${step} within limits.startup (${seconds(startup)})`,
    });
  } else if (unresponsive === 0) {
    return;
  } else if (instance.pinged) {
    if (instance.waitedMs < unresponsive) return;
    const reason = `it was unresponsive past limits.unresponsive (${seconds(unresponsive)})`;
    instance.kill({ kind: "killed", limit: "unresponsive", reason });
  } else if (instance.waitedMs >= Math.min(unresponsive / 4, MAX_QUIET_MS)) {
    instance.pinged = true;
    instance.waitedMs = 0;
    instance.link.send({ type: "ping" });
  }
}

export function seconds(ms: number): string {
  return `${ms / 1000}s`;
}
