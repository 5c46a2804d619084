/**
 * The NATS subjects of a system. A message from node `a` to node `b` goes to `PREFIX.b.a`. The broker
 * lets a node publish only as itself and subscribe only to its own, so the subject proves the sender.
 */

export function subjectPrefix(system: string): string {
  const token = system.replace(/[^A-Za-z0-9-]/g, (unit) => `_${unit.charCodeAt(0).toString(16)}_`);
  return `bulkhead.${token}`;
}

export function subjectOf(prefix: string, { to, from }: { to: string; from: string }): string {
  return `${prefix}.${to}.${from}`;
}

/** Below its subject to itself, a node gets the replies to its claim on its name. */
export function permissionsOf(prefix: string, node: string): { pub: string[]; sub: string[] } {
  const replies = `${subjectOf(prefix, { to: node, from: node })}.>`;
  return {
    pub: [subjectOf(prefix, { to: "*", from: node }), replies],
    sub: [subjectOf(prefix, { to: node, from: "*" }), replies],
  };
}

/** How many heartbeats fit in `cluster.timeout`. */
export const BEATS_PER_TIMEOUT = 5;
