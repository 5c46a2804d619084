import assert from "node:assert/strict";

/** No edge dangles, each resource is in one space, and each space has one manager. */
export function assertSound({ nodes, edges }) {
  const kinds = new Map(nodes.map(({ id, kind }) => [id, kind]));
  assert.equal(kinds.size, nodes.length, "two nodes have one id");
  for (const { kind, from, to } of edges) {
    assert(kinds.has(from) && kinds.has(to), `the ${kind} edge from ${from} to ${to} dangles`);
  }
  const anchors = Map.groupBy(
    edges,
    ({ kind, from, to }) => `${kind} ${kind === "hold" ? to : from}`,
  );
  for (const [id, kind] of kinds) {
    const anchor = { space: "hold", resource: "subset" }[kind];
    if (!anchor) continue;
    assert.equal(anchors.get(`${anchor} ${id}`)?.length, 1, `${id} needs one ${anchor} edge`);
  }
}
