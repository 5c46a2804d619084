/** A leak is a handle or session that is open when a test ends, and was not when it had booted. */
import type { ModelState } from "../composer/model/model_state.ts";
import type { System } from "../composer/supervisor/system.ts";

/** A release is not acknowledged along a chain of servers, so the end of one can only be awaited. */
const SETTLE_MS = 3000;
const POLL_MS = 20;

/** One kind of thing that is open, such as the BLOCK handles of one PD. */
interface Count {
  /** What `mayKeep` names it by: a resource type, or for sessions their server. */
  subject: string;
  count: number;
}

/** By the words that describe each. Counts, unlike ids, carry over a restart. */
export type Census = Map<string, Count>;

/** Leaves out what the PDs `atWork` are using. */
export async function takeCensus(system: System, atWork: string[] = []): Promise<Census> {
  const [model, stats] = await Promise.all([system.model(), system.stats()]);
  const census: Census = new Map();
  const add = (words: string, subject: string, count: number): void => {
    census.set(words, { subject, count: count + (census.get(words)?.count ?? 0) });
  };
  for (const { type, holder } of holds(model, atWork)) add(`${type} held by ${holder}`, type, 1);
  // A server counts its sessions, but not by client.
  for (const { server, sessions } of atWork.length > 0 ? [] : stats) {
    add(`session of the server ${server}`, server, sessions);
  }
  return census;
}

/**
 * What has grown since `before`, in words, once releases have had time to arrive. What one of the
 * PDs `mains` holds while it runs is in use, and goes when it does.
 */
export async function findLeaks(
  system: System,
  { before, mayKeep, mains }: { before: Census; mayKeep: readonly string[]; mains: string[] },
): Promise<string[]> {
  // Polls are counted, so time for which the machine stood still is held against nobody.
  for (let polls = SETTLE_MS / POLL_MS;; polls--) {
    const atWork = system.ps().filter(({ name, pid }) => pid !== null && mains.includes(name));
    const census = await takeCensus(system, atWork.map(({ name }) => name));
    const leaks = [...census].flatMap(([words, { subject, count }]) => {
      const growth = count - (before.get(words)?.count ?? 0);
      return growth > 0 && !mayKeep.includes(subject) ? `${growth} × ${words}` : [];
    });
    if (leaks.length === 0 || polls === 0) return leaks;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

/** Every handle, less those to what the PDs `atWork` hold or have built on. */
function* holds(
  { nodes, edges }: ModelState,
  atWork: string[],
): Generator<{ type: string; holder: string }> {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const holding = edges.filter(({ kind }) => kind === "hold");
  const maps = Map.groupBy(edges.filter(({ kind }) => kind === "map"), ({ from }) => from);
  const inUse = new Set(
    holding.filter(({ from }) => atWork.includes(byId.get(from)!.label)).map(({ to }) => to),
  );
  for (const id of inUse) for (const { to } of maps.get(id) ?? []) inUse.add(to);
  for (const { from, to } of holding) {
    const { kind, label, name } = byId.get(to)!;
    // A resource with a name is an implicit one, to which there is no handle.
    if (kind !== "resource" || name !== undefined || inUse.has(to)) continue;
    yield { type: label, holder: byId.get(from)!.label };
  }
}
