import { append } from "../base/group.ts";
import type { ModelEdge, ModelNode, ModelState } from "./model_state.ts";

/** A model state arranged for walking. */
export interface ModelIndex {
  nodes: readonly ModelNode[];
  /** The nodes that `node`'s edges of that kind lead to. */
  targets(node: ModelNode, kind: ModelEdge["kind"]): readonly ModelNode[];
  holders(node: ModelNode): readonly ModelNode[];
  requests(pd: ModelNode): readonly Request[];
}

export interface Request {
  to: ModelNode;
  type?: string;
}

export function indexModel({ nodes, edges }: ModelState): ModelIndex {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const lists = () => new Map<ModelNode, ModelNode[]>();
  const targets = { hold: lists(), map: lists(), subset: lists(), request: lists() };
  const holders = lists();
  const requests = new Map<ModelNode, Request[]>();
  for (const edge of edges) {
    const from = byId.get(edge.from);
    const to = byId.get(edge.to);
    if (!from || !to) continue;
    append(targets[edge.kind], from, to);
    if (edge.kind === "hold") append(holders, to, from);
    if (edge.kind === "request") append(requests, from, { to, type: edge.type });
  }
  return {
    nodes,
    targets: (node, kind) => targets[kind].get(node) ?? [],
    holders: (node) => holders.get(node) ?? [],
    requests: (pd) => requests.get(pd) ?? [],
  };
}
