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
}

/** What goes down when `ended` does. */
export function planCleanup<Pd, Space>(
  graph: CleanupGraph<Pd, Space>,
  ended: Pd,
  policy: CleanupPolicy,
): Cleanup<Pd, Space> {
  const pds = search([ended], (pd) => graph.dependents(pd), policy.pdDepth);
  const spaces = search(graph.spaces(ended), (space) => graph.builtOn(space), policy.spaceDepth);
  for (const pd of pds) for (const space of graph.spaces(pd)) spaces.add(space);
  pds.delete(ended);
  return { killed: [...pds], deleted: [...spaces] };
}

function search<T>(roots: Iterable<T>, next: (node: T) => Iterable<T>, depth: Depth): Set<T> {
  const found = new Set(roots);
  let level = [...found];
  for (let step = 0; level.length > 0 && (depth === "all" || step < depth); step++) {
    level = level.flatMap((node) => [...next(node)]).filter((node) =>
      !found.has(node) && found.add(node)
    );
  }
  return found;
}
