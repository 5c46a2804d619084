import { abridge, type Diagram, type DiagramEdge, type DiagramNode } from "./diagram.ts";
import { indexModel, type ModelIndex } from "./model_index.ts";
import type { ModelNode, ModelState } from "./model_state.ts";

/** The most boxes that the resources of one type in one space take up. */
const MAX_BOXES = 6;

/** The model state as a picture, in which many resources fold into a count. */
export function modelDiagram(state: ModelState): Diagram {
  const boxes = [
    ...state.nodes.filter(({ kind }) => kind !== "resource").map((node) => [node]),
    ...foldResources(indexModel(state)),
  ];
  const boxOf = new Map(boxes.flatMap((box, index) => box.map(({ id }) => [id, index] as const)));
  const edges = new Map<string, Omit<DiagramEdge, "labels"> & { types: Set<string> }>();
  for (const edge of state.edges) {
    const [from, to] = [boxOf.get(edge.from), boxOf.get(edge.to)];
    if (from === undefined || to === undefined) continue;
    const key = `${edge.kind} ${from} ${to}`;
    const merged = edges.get(key) ?? { look: edge.kind, from, to, types: new Set() };
    edges.set(key, merged);
    if (edge.type !== undefined) merged.types.add(edge.type);
  }
  return {
    title: "model",
    nodes: boxes.map(boxNode),
    edges: Array.from(edges.values(), ({ types, ...edge }) => ({
      ...edge,
      labels: types.size > 0
        ? abridge([...types], 4).with(0, `request ${[...types][0]}`)
        : [edge.look],
    })),
  };
}

/** A few resources get a box each; more get one for each set of holders; failing that, one. */
function foldResources(model: ModelIndex): ModelNode[][] {
  const ids = (nodes: readonly ModelNode[]) => [...new Set(nodes.map(({ id }) => id))].sort();
  const families = Map.groupBy(
    model.nodes.filter(({ kind }) => kind === "resource"),
    (resource) => JSON.stringify([resource.label, ids(model.targets(resource, "subset"))]),
  );
  return [...families.values()].flatMap((family) => {
    if (family.length <= MAX_BOXES) return family.map((resource) => [resource]);
    const groups = Map.groupBy(family, (resource) => JSON.stringify(ids(model.holders(resource))));
    return groups.size <= MAX_BOXES ? [...groups.values()] : [family];
  });
}

function boxNode(box: ModelNode[]): DiagramNode {
  const [{ kind, label, name, missing, node }] = box;
  if (box.length > 1) return { look: kind, title: label, notes: [`× ${box.length}`] };
  if (missing) return { look: "missing", title: label, notes: ["missing: did not answer"] };
  if (kind === "space") return { look: kind, title: label, notes: [`space ${name ?? ""}`] };
  return {
    look: kind,
    title: label,
    notes: [name, node && `on ${node}`].filter((note) => note !== undefined),
  };
}
