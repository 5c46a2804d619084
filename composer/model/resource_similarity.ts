import type { ModelIndex } from "./model_index.ts";
import type { ModelNode } from "./model_state.ts";

export interface Similarity {
  type: string;
  /** How many resources of the type both PDs reach. */
  shared: number;
  /** How many at least one of them reaches; never 0. */
  total: number;
  /** The same in pages, for memory objects that all state their size. */
  pages?: { shared: number; total: number };
}

/** CellulOS writes a memory object's EXTRA as ADDRESS_PAGES_BITS, and its other tools as JSON. */
const PAGES = /^[^_]*_(\d{1,15})_|"num_pages":\s*"?(\d{1,15})\b/;

/** From 0, if the two share nothing of the type, to 1. */
export function rsiOf(similarity: Similarity): number {
  const { shared, total } = similarity.pages ?? similarity;
  return shared / total;
}

/** The two terms of the RSI, for each type that either PD reaches, in the order of the types. */
export function resourceSimilarity(model: ModelIndex, a: ModelNode, b: ModelNode): Similarity[] {
  const [ofA, ofB] = [reach(model, a), reach(model, b)];
  const resources = [...ofA.union(ofB)].filter(({ kind }) => kind === "resource");
  return Array.from(Map.groupBy(resources, ({ label }) => label), ([type, all]): Similarity => {
    const shared = all.filter((node) => ofA.has(node) && ofB.has(node));
    const pages = type === "MO" && { shared: pagesOf(shared), total: pagesOf(all) };
    const counts = { type, shared: shared.length, total: all.length };
    return pages && pages.total > 0 ? { ...counts, pages } : counts;
  }).sort((x, y) => x.type < y.type ? -1 : 1);
}

/** NaN if one of them does not say. */
function pagesOf(objects: ModelNode[]): number {
  return objects.map(({ extra = "" }) => PAGES.exec(extra))
    .reduce((sum, match) => sum + Number(match?.[1] ?? match?.[2]), 0);
}

function reach(model: ModelIndex, pd: ModelNode): Set<ModelNode> {
  const reached = new Set(model.targets(pd, "hold"));
  // A set's iterator also visits what is added on the way.
  for (const node of reached) for (const base of model.targets(node, "map")) reached.add(base);
  return reached;
}
