import { CallError } from "bulkhead";

/** How much of something each client has. Clients go by sid, so a restart does not reset one. */
export class Quota {
  readonly #used = new Map<string, number>();

  constructor(readonly limit: number, readonly unit: string) {}

  used(sid: string): number {
    return this.#used.get(sid) ?? 0;
  }

  /** Takes `amount` from a client's share, and returns the function that gives it back. */
  take(sid: string, amount = 1): () => void {
    if (this.used(sid) + amount > this.limit) {
      throw new CallError("QUOTA_EXCEEDED", `the quota of a client is ${this.limit} ${this.unit}`);
    }
    this.#used.set(sid, this.used(sid) + amount);
    return () => void this.#used.set(sid, this.used(sid) - amount);
  }
}
