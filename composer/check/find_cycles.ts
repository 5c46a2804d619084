export interface Edge<Label> {
  from: string;
  to: string;
  label: Label;
}

/** Cycles that share no node: at least one if the graph has any. It takes linear time. */
export function findCycles<Label>(edges: Edge<Label>[]): Edge<Label>[][] {
  const unwalked = Map.groupBy(edges.toReversed(), ({ from }) => from);
  const done = new Set<string>();
  const cycles: Edge<Label>[][] = [];
  for (const { from: start } of edges) {
    const trail: Edge<Label>[] = [];
    /** For each node on the trail, how many edges lead to it. */
    const depths = new Map([[start, 0]]);
    while (!done.has(start)) {
      const here = trail.at(-1)?.to ?? start;
      const edge = unwalked.get(here)?.pop();
      if (!edge) {
        done.add(here);
        trail.pop();
      } else if (done.has(edge.to)) {
        continue;
      } else if (depths.has(edge.to)) {
        const cycle = [...trail.splice(depths.get(edge.to)!), edge];
        cycles.push(cycle);
        for (const { from } of cycle) done.add(from);
        trail.pop();
      } else {
        depths.set(edge.to, trail.push(edge));
      }
    }
  }
  return cycles;
}
