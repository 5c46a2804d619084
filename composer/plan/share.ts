import type { Plan } from "./plan.ts";

/** The part of a plan that one node runs. Without a node, it is all of it. */
export function shareOf(plan: Plan, node: string | undefined): Plan {
  if (node === undefined) return plan;
  const pds = plan.pds.filter(({ nodes }) => nodes?.includes(node));
  const hosted = new Set(pds.flatMap(({ servers }) => servers.map(({ name }) => name)));
  // Its own mains may end long before the other nodes have done with its servers.
  const servesOthers = plan.pds.some(({ nodes = [], rdes }) =>
    nodes.some((other) => other !== node) && rdes.some(({ server }) => hosted.has(server))
  );
  return { ...plan, pds, stay: plan.stay || servesOthers };
}
