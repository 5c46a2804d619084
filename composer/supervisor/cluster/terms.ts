/** What the nodes of a system must agree on. Code, config, limits and variables' values may differ. */
import { createHash } from "node:crypto";
import metadata from "../../../package.json" with { type: "json" };
import type { PdPlan, Plan } from "../../plan/plan.ts";

export type Terms = Record<string, string>;

const VERSION = "Bulkhead version";

export function termsOf({ pds }: Plan): Terms {
  const byName = <Item extends { name: string }>(items: Item[]): Item[] =>
    items.toSorted((a, b) => a.name < b.name ? -1 : 1);
  const digest = (part: (pd: PdPlan) => unknown): string =>
    createHash("sha256").update(JSON.stringify(byName(pds).map((pd) => [pd.name, part(pd)])))
      .digest("hex");
  return {
    [VERSION]: metadata.version,
    PDs: digest(({ start, spawns = [], servers }) => [
      ...[start, spawns.toSorted()],
      byName(servers).map(({ name, anonymous }) => [name, anonymous]),
    ]),
    placement: digest(({ nodes = [] }) => nodes.toSorted()),
    identities: digest((
      { identity: { sid, vid, capabilities } },
    ) => [sid, vid, capabilities.toSorted()]),
    RDEs: digest(({ rdes }) =>
      byName(rdes).map(({ name, server, space, delegate }) => [name, server, space, delegate])
    ),
    policies: digest(({ servers }) =>
      byName(servers).map(({ policy, sessions, mayPanic }) => [policy, sessions, mayPanic])
    ),
  };
}

/** In words, how two sets of terms differ, if they do. */
export function disagreement(ours: Terms, theirs: Terms): string | undefined {
  if (ours[VERSION] !== theirs[VERSION]) {
    return `it runs Bulkhead ${theirs[VERSION]}, and this node runs ${ours[VERSION]}`;
  }
  const differing = Object.keys(ours).filter((part) => ours[part] !== theirs[part]);
  if (differing.length === 0) return undefined;
  // Every digest covers the PDs' names.
  const all = differing.length === Object.keys(ours).length - 1;
  return `the descriptions differ in their ${all ? "PDs" : differing.join(" and ")}`;
}
