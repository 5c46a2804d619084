import type { Server } from "bulkhead";

/** Each worker would have state of its own, so what a client saw would depend on its luck. */
export function refuseWorkers(server: Server): void {
  if (server.worker === undefined) return;
  throw new Error(`server ${server.name} keeps its state in one process, so it takes no workers`);
}
