import { LATENCY_BUCKETS_MS } from "../../schemas/limits.ts";
import type { OutsideRequest } from "../../plugins/sdk/server.ts";

/** The pairs of route and status that are told apart. One more row counts all the rest. */
const MAX_ROWS = 999;

/** Counts one server's calls. Only a sample is timed, as reading the clock costs more than counting. */
export class Stats {
  calls = 0;
  errors = 0;
  readonly latency = { counts: [...LATENCY_BUCKETS_MS.map(() => 0), 0], sumMs: 0 };
  readonly #requests = new Map<string, Map<string | number, number>>();
  #rows = 0;
  #others = 0;

  count({ failed, began }: { failed: boolean; began: number }): void {
    this.calls++;
    if (failed) this.errors++;
    if (began !== 0) this.#time(performance.now() - began);
  }

  countRequest({ route, status, failed, ms }: OutsideRequest): void {
    this.calls++;
    if (failed) this.errors++;
    if (ms >= 0 && ms < Infinity) this.#time(ms);
    const counts = this.#requests.get(route);
    const count = counts?.get(status);
    if (count !== undefined) counts!.set(status, count + 1);
    else if (this.#rows >= MAX_ROWS) this.#others++;
    else {
      this.#rows++;
      this.#requests.set(route, (counts ?? new Map()).set(status, 1));
    }
  }

  /** Route, status and count. */
  requests(): [string, string, number][] | undefined {
    if (this.#rows === 0) return undefined;
    const label = (given: unknown): string => String(given).slice(0, 256) || "none";
    const rows = [...this.#requests].flatMap(([route, counts]) =>
      [...counts].map((
        [status, count],
      ): [string, string, number] => [label(route), label(status), count])
    );
    return this.#others > 0 ? [...rows, ["other", "other", this.#others]] : rows;
  }

  #time(ms: number): void {
    let bucket = 0;
    while (ms > LATENCY_BUCKETS_MS[bucket]) bucket++;
    this.latency.counts[bucket]++;
    this.latency.sumMs += ms;
  }

  /** The time to note as a call's beginning: now for the first calls and one in 64 after, else 0. */
  sample(): number {
    return this.calls < 1024 || this.calls % 64 === 0 ? performance.now() : 0;
  }
}
