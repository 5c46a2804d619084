import { LATENCY_BUCKETS_MS } from "../../schemas/limits.ts";

/** Counts one server's calls. Only a sample is timed, as reading the clock costs more than counting. */
export class Stats {
  calls = 0;
  errors = 0;
  readonly latency = { counts: [...LATENCY_BUCKETS_MS.map(() => 0), 0], sumMs: 0 };

  count({ failed, began }: { failed: boolean; began: number }): void {
    this.calls++;
    if (failed) this.errors++;
    if (began === 0) return;
    const ms = performance.now() - began;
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
