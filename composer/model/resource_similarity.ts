import type { ModelIndex } from "./model_index.ts";
import type { ModelNode } from "./model_state.ts";

export interface Similarity {
  type: string;
  /** How many resources of the type both PDs reach. */
  shared: number;
  /** How many at least one of them reaches; never 0. */
  total: number;
}

/** The two terms of the RSI, for each type that either PD reaches, in the order of the types. */
export function resourceSimilarity(model: ModelIndex, a: ModelNode, b: ModelNode): Similarity[] {
  const [ofA, ofB] = [reach(model, a), reach(model, b)];
  const types = new Map<string, Similarity>();
  for (const node of ofA.union(ofB)) {
    if (node.kind !== "resource") continue;
    const counts = types.get(node.label) ?? { type: node.label, shared: 0, total: 0 };
    types.set(node.label, counts);
    counts.total++;
    if (ofA.has(node) && ofB.has(node)) counts.shared++;
  }
  return [...types.values()].sort((x, y) => x.type < y.type ? -1 : 1);
}

function reach(model: ModelIndex, pd: ModelNode): Set<ModelNode> {
  const reached = new Set(model.targets(pd, "hold"));
  // A set's iterator also visits what is added on the way.
  for (const node of reached) for (const base of model.targets(node, "map")) reached.add(base);
  return reached;
}
