/** Tells from a gateway's counts that its requests fail, although its process runs. */
import type { ServerStats } from "../supervisor/system.ts";

/** One 404 may be a browser that looks for an icon. A 5xx, or this many in a row, is trouble. */
const MOST_CLIENT_ERRORS = 4;

interface Tally {
  good: number;
  clientErrors: number;
  serverErrors: number;
}

export class FailingGateways {
  /** By PD and server: the counts when a request was last seen to succeed. */
  #sinceSuccess = new Map<string, Tally>();
  #problems = new Map<string, string>();

  update(servers: ServerStats[]): void {
    const before = this.#sinceSuccess;
    [this.#sinceSuccess, this.#problems] = [new Map(), new Map()];
    for (const { pd, server, requests = [] } of servers) {
      if (requests.length === 0) continue;
      const now = tally(requests);
      const key = `${pd} ${server}`;
      const last = before.get(key) ?? tally([]);
      // Counts that have gone down are those of a new process.
      const restarted = now.clientErrors < last.clientErrors ||
        now.serverErrors < last.serverErrors;
      const since = now.good !== last.good ? now : restarted ? tally([]) : last;
      this.#sinceSuccess.set(key, since);
      const [client, own] = [
        now.clientErrors - since.clientErrors,
        now.serverErrors - since.serverErrors,
      ];
      if (own === 0 && client <= MOST_CLIENT_ERRORS) continue;
      const which = client + own === 1 ? "last request" : `last ${client + own} requests`;
      this.#problems.set(pd, `the ${which} to ${server} failed`);
    }
  }

  problemOf(pd: string): string | undefined {
    return this.#problems.get(pd);
  }
}

function tally(requests: NonNullable<ServerStats["requests"]>): Tally {
  const sum = (statuses: RegExp) =>
    requests.reduce((total, [, status, count]) => statuses.test(status) ? total + count : total, 0);
  return {
    good: sum(/^(?![45]\d\d$)/),
    clientErrors: sum(/^4\d\d$/),
    serverErrors: sum(/^5\d\d$/),
  };
}
