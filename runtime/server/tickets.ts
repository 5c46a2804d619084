import { LIMITS } from "../../schemas/limits.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { badHandle } from "../base/errors.ts";
import type { ServedSession } from "./served_session.ts";
import type { Target } from "./target.ts";

interface IssuedTicket {
  readonly target: Target;
  readonly session: ServedSession;
  /** The only process that may claim it. */
  readonly to: number;
  /** Set if the claim is to be refused, and why. */
  readonly refusal?: string;
}

/** The tickets that one sender has out. Each pins its target until it is claimed or withdrawn. */
export class Tickets {
  readonly #open = new Map<number, IssuedTicket>();
  /** Claims that overtook their ticket, which comes on another channel. */
  readonly #early = new Set<{ number: number; wake(): void }>();
  #latest = 0;

  get size(): number {
    return this.#open.size;
  }

  /** Without a ticket it only notes the number as spent, so that its claim fails at once. */
  issue(number: number, ticket: IssuedTicket | undefined): void {
    if (!(number > this.#latest)) return;
    this.#latest = number;
    if (ticket && this.#open.size < LIMITS.handles) {
      ticket.target.pin();
      this.#open.set(number, ticket);
    }
    for (const claim of this.#early) if (claim.number <= number) claim.wake();
  }

  has(number: number): boolean {
    return this.#open.has(number);
  }

  /** A promise if the ticket may still be on its way. It settles when there is no point in waiting. */
  awaited(number: number, signal: () => AbortSignal): Promise<void> | undefined {
    if (!(number > this.#latest)) return;
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#early.delete(claim);
        resolve();
      };
      const claim = { number, wake };
      const timer = setTimeout(wake, LIMITS.claimMs / 2);
      signal().addEventListener("abort", wake);
      this.#early.add(claim);
    });
  }

  /** Hands the ticket's target to `use`, once. */
  redeem(number: number, claimant: number, use: (ticket: IssuedTicket) => void): void {
    const ticket = this.#open.get(number);
    if (ticket?.to !== claimant) throw badHandle("that handle was not given to this PD");
    try {
      if (ticket.refusal) throw new CallError("PERMISSION_DENIED", ticket.refusal);
      if (ticket.target.ended) throw badHandle(`the ${ticket.target.kind} is no more`);
      use(ticket);
    } finally {
      this.withdraw(number);
    }
  }

  withdraw(number: number): void {
    const ticket = this.#open.get(number);
    this.#open.delete(number);
    ticket?.target.unpin();
  }

  withdrawWhere(matches: (ticket: IssuedTicket) => boolean): void {
    for (const [number, ticket] of this.#open) if (matches(ticket)) this.withdraw(number);
  }

  /** The sender has gone. */
  close(): void {
    this.withdrawWhere(() => true);
    this.issue(Infinity, undefined);
  }
}
