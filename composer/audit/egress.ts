/** The rules of a `std:fetch` server, which are authority for whoever can reach it. */
import { type FetchRule, matchesRule, parseFetchRule } from "../../schemas/fetch_rule.ts";
import type { ServerPlan } from "../plan/plan.ts";

export interface Egress extends FetchRule {
  /** As the config has it. */
  allow: string;
  index: number;
  /** Each name is in lower case. The values are secrets: compare them, but never show them. */
  headers: Map<string, unknown>;
}

export function egressOf({ plugin, config }: ServerPlan): Egress[] {
  if (plugin !== "std:fetch") return [];
  const { rules } = config as { rules: { allow: string; headers?: object }[] };
  return rules.flatMap(({ allow, headers = {} }, index) => {
    const rule = parseFetchRule(allow);
    // Another node's rule may have a placeholder in it.
    if (typeof rule === "string") return [];
    const named = Object.entries(headers).map(([name, value]) =>
      [name.toLowerCase(), value] as const
    );
    return { ...rule, allow, index, headers: new Map(named) };
  });
}

/**
 * The rules of `after` that let a request through, or give it a header, as no list of `before` did.
 * Rules divide requests into few classes, so one request of each class decides it.
 */
export function widerRules(after: Egress[], before: Egress[][]): Egress[] {
  const all = [...after, ...before.flat()];
  const wider = new Set<Egress>();
  for (const verb of new Set(all.map(({ verb }) => verb))) {
    for (const { origin, path, open } of all) {
      // No rule has a * in its path, so no other rule can name this one.
      const url = new URL(origin + path + (open ? "*" : ""));
      const first = (rules: Egress[]) => rules.find((rule) => matchesRule(rule, verb, url));
      const now = first(after);
      const gaveAsMuch = (old: Egress | undefined) =>
        old && now!.headers.entries().every(([name, value]) => old.headers.get(name) === value);
      if (now && !before.map(first).some(gaveAsMuch)) wider.add(now);
    }
  }
  return after.filter((rule) => wider.has(rule));
}
