/**
 * Ids that are unique across the nodes of a system and across their restarts, so that a handle can
 * name a server on any node and never comes to name another. An id says which node made it.
 */

const MOST_NODES = 1024;
const EPOCH = Date.UTC(2026, 0);
/** A node that makes ids more slowly than this on average stays behind the clock. */
const IDS_PER_MS = 4;

export function idMaker(nodes: string[], node: string): () => number {
  const index = nodes.indexOf(node);
  let count = 0;
  return () =>
    (count = Math.max(count + 1, (Date.now() - EPOCH) * IDS_PER_MS)) * MOST_NODES + index;
}

export function makerOf(id: number, nodes: string[]): string | undefined {
  return nodes[id % MOST_NODES];
}
