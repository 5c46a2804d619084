import { atMost } from "../base/deadline.ts";
import type { ServerConnection } from "./server_connection.ts";

/** Some calls are meant to wait for ever, as for a chat's next message. */
const QUIET_MS = 500;

/**
 * Lets the calls that a main did not await finish, for as long as answers keep coming and at most
 * `ms`. Returns a warning if any are still in flight.
 */
export async function finishLastCalls(
  connections: ServerConnection[],
  ms: number,
): Promise<string | undefined> {
  const inFlight = (): string[] => connections.flatMap((connection) => connection.inFlight());
  if (inFlight().length === 0) return;
  const deadline = performance.now() + ms;
  let settled = false;
  const all = Promise.all(connections.map((connection) => connection.settled()))
    .then(() => settled = true);
  for (
    let before = Infinity, left;
    !settled && (left = inFlight().length) < before;
    before = left
  ) {
    await atMost(Math.min(QUIET_MS, deadline - performance.now()), all);
  }
  // A failure that nobody handles is reported only after a turn of the event loop.
  await new Promise((resolve) => setTimeout(resolve));
  const left = inFlight();
  if (left.length === 0) return;
  const calls = left.length === 1 ? "a call" : `${left.length} calls`;
  return `run returned with ${calls} in flight (${[...new Set(left)].join(", ")}), which may be ` +
    "lost; await each call, or cancel it";
}
