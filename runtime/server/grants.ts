import { LIMITS } from "../../schemas/limits.ts";
import type { Domain } from "../client/domain.ts";

/** How long a client that was granted a connect has to make it before the server may be idle. */
const PATIENCE_MS = 2000;

/** The composer's word that a client has an RDE to this server. */
export interface Grant {
  space?: string;
  /** In a worker: the one service that it is good for, once, with no rule left to pass. */
  admitted?: string;
}

/** Who may open sessions at one server. */
export class Grants {
  /** Until when a connect is expected. */
  expectedUntil = 0;
  readonly #domain: Pick<Domain, "composer" | "timers">;
  /** By process, then by number. */
  readonly #grants = new Map<number, Map<number, Grant>>();

  constructor(domain: Pick<Domain, "composer" | "timers">) {
    this.#domain = domain;
  }

  add(process: number, number: number, grant: Grant): void {
    const grants = this.#grants.get(process) ?? new Map();
    this.#grants.set(process, grants.set(number, grant));
    this.expectedUntil = performance.now() + PATIENCE_MS;
    if (grant.admitted) {
      this.#domain.timers.after(LIMITS.pausedMs, () => this.remove(process, number));
    }
  }

  use(process: number, number: number): Grant | undefined {
    const grants = this.#grants.get(process);
    const grant = grants?.get(number);
    if (grant?.admitted) grants!.delete(number);
    if (grant) this.expectedUntil = performance.now() + LIMITS.idleMs;
    return grant;
  }

  remove(process: number, number: number): void {
    const grants = this.#grants.get(process);
    if (grants?.get(number)?.admitted) this.#domain.composer.note({ type: "sessionEnded" });
    grants?.delete(number);
  }

  removeAll(process: number): void {
    for (const number of this.#grants.get(process)?.keys() ?? []) this.remove(process, number);
    this.#grants.delete(process);
  }
}
