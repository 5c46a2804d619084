/** The order in which a PD stops, and how its grace period is shared out. */
import { atMost } from "./base/deadline.ts";
import type { Domain } from "./client/domain.ts";
import type { HostedServer } from "./server/hosted_server.ts";

/** The composer stops it, or replaces it; or it exits of its own accord. */
export type Manner = "stop" | "replace" | "exit";

/** The share of the grace period that calls get. The rest is for the stop hooks. */
export const CALLS_SHARE = 0.8;
/** What they get when a server exits of its own accord, so that its clients soon hear why. */
const EXIT_CALLS_MS = 500;
/** The most by which the stop hooks are warned ahead of the kill. */
const WARNING_MS = 250;

interface Running {
  reason: string;
  manner: Manner;
  /** It has a `run` to wait for if it has asked to hear of the stop. */
  main?: { run?: Promise<void> };
  /** In the order in which they started. */
  servers: HostedServer[];
}

export async function windDown(
  { connections, timers, setup: { graceMs } }: Domain,
  { reason, manner, main, servers }: Running,
): Promise<void> {
  const began = performance.now();
  // When a PD is replaced its calls get the whole period, and the composer allows for the rest.
  const sentBy = began + graceMs * (manner === "replace" ? 1 : CALLS_SHARE);
  const deadline = manner === "exit" ? Math.min(sentBy, began + EXIT_CALLS_MS) : sentBy;
  const until = (time: number, work: Promise<unknown>[]): Promise<void> =>
    atMost(time - performance.now(), Promise.all(work));
  const timeIsUp = new AbortController();
  timers.after(graceMs - Math.min(graceMs / 2, WARNING_MS), () => timeIsUp.abort());

  if (main) {
    await until(
      deadline,
      main.run ? [main.run] : connections.all().map((each) => each.settled()),
    );
  }
  for (const server of servers.toReversed()) {
    await server.finishCalls(reason, { deadline, streams: manner === "replace" });
    await until(sentBy, [...server.clients.values()].map(({ channel }) => channel.drained()));
    await server.close(timeIsUp.signal);
  }
  await until(sentBy, connections.all().map((each) => each.begun()));
  // A turn of the event loop lets whoever awaited those calls act on the answers.
  await new Promise((resolve) => setTimeout(resolve));
}
