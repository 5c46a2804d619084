/** The cleanup policy as a pure function. The supervisor applies it; `impact` only reports it. */
import type { CleanupPolicy, Depth } from "./plan.ts";

interface CleanupGraph<Pd, Space> {
  /** The PDs that have an RDE to one of `pd`'s servers, or hold one of their sessions or resources. */
  dependents(pd: Pd): Iterable<Pd>;
  /** The spaces that `pd` manages. */
  spaces(pd: Pd): Iterable<Space>;
  /** The spaces that map to `space`, that is, are built on it. */
  builtOn(space: Space): Iterable<Space>;
}

export interface Cleanup<Pd, Space> {
  /** Nearest first. It never includes the PD that ended. */
  killed: Pd[];
  /** The spaces of the PD that ended, those of the killed PDs, and those that the search found. */
  deleted: Space[];
  /** Those from which the policy reaches further, and how far. A graph may end at its own node. */
  further: { pds: [Pd, Depth][]; spaces: [Space, Depth][] };
}

/** What goes down when `ended` does. */
export function planCleanup<Pd, Space>(
  graph: CleanupGraph<Pd, Space>,
  ended: Pd,
  policy: CleanupPolicy,
): Cleanup<Pd, Space> {
  const pds = search([ended], (pd) => graph.dependents(pd), policy.pdDepth);
  const spaces = search(graph.spaces(ended), (space) => graph.builtOn(space), policy.spaceDepth);
  const deleted = new Set(spaces.keys());
  for (const pd of pds.keys()) for (const space of graph.spaces(pd)) deleted.add(space);
  const reaching = <T>(found: Map<T, Depth>) => [...found].filter(([, left]) => left !== 0);
  return {
    killed: [...pds.keys()].filter((pd) => pd !== ended),
    deleted: [...deleted],
    further: { pds: reaching(pds), spaces: reaching(spaces) },
  };
}

/** Each node within `depth` of the roots, nearest first, with the depth that is left there. */
function search<T>(
  roots: Iterable<T>,
  next: (node: T) => Iterable<T>,
  depth: Depth,
): Map<T, Depth> {
  const found = new Map(Array.from(roots, (root) => [root, depth]));
  for (const [node, left] of found) {
    if (left === 0) continue;
    for (const other of next(node)) {
      if (!found.has(other)) found.set(other, left === "all" ? left : left - 1);
    }
  }
  return found;
}
