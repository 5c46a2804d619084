import { LIMITS } from "../../schemas/limits.ts";
import type { Domain } from "../client/domain.ts";

interface RefusedRequest {
  client: number;
  what: string;
  rule: string;
  why: string;
}

/** Reports refusals, within a rate per client, so that one client's flood hides no other's. */
export class RefusalLog {
  readonly #domain: Pick<Domain, "composer" | "timers">;
  readonly #server: number;
  /** By client, for this second. */
  readonly #recent = new Map<number, { count: number; last: RefusedRequest }>();

  constructor(domain: Pick<Domain, "composer" | "timers">, server: number) {
    this.#domain = domain;
    this.#server = server;
  }

  report(refusal: RefusedRequest): void {
    if (this.#recent.size === 0) this.#domain.timers.after(1000, () => this.flush());
    const count = (this.#recent.get(refusal.client)?.count ?? 0) + 1;
    this.#recent.set(refusal.client, { count, last: refusal });
    if (count <= LIMITS.refusalsPerSecond) this.#send(refusal);
  }

  flush(): void {
    for (const { count, last } of this.#recent.values()) {
      const skipped = count - LIMITS.refusalsPerSecond;
      if (skipped > 0) {
        this.#send({ ...last, why: `${last.why} (the last of ${skipped} more refusals)` });
      }
    }
    this.#recent.clear();
  }

  #send(refusal: RefusedRequest): void {
    this.#domain.composer.note({ type: "refusal", server: this.#server, ...refusal });
  }
}
