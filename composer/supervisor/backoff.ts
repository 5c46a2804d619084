import type { RestartRule } from "../plan/plan.ts";

const MAX_DELAY_MS = 60_000;

/** How long to wait before a restart, given when the earlier ones were; none if the budget is spent. */
export function restartDelay(
  rule: RestartRule,
  earlier: readonly number[],
  now: number,
): number | undefined {
  const recent = earlier.filter((time) => now - time < rule.within).length;
  if (recent >= rule.max) return undefined;
  return Math.min(rule.backoff * 2 ** Math.min(recent, 32), Math.max(MAX_DELAY_MS, rule.backoff));
}
