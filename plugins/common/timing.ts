/** Timing that is cheap enough for every request of a gateway. */
import { setImmediate } from "node:timers";
import { Chain, type Link } from "../../schemas/chain.ts";

export type Timeout = Link<{ due: number; expire(): void }>;

/** Timeouts of one length. They expire in the order of their start, so one timer serves them all. */
export class Timeouts {
  readonly #running = new Chain<Timeout["item"]>();
  #armed = false;

  constructor(readonly ms: number) {}

  start(expire: () => void): Timeout {
    if (!this.#armed) this.#arm(this.ms);
    return this.#running.add({ due: performance.now() + this.ms, expire });
  }

  stop(timeout: Timeout | undefined): void {
    this.#running.remove(timeout);
  }

  #arm(ms: number): void {
    this.#armed = true;
    setTimeout(() => {
      const now = performance.now();
      for (let next; (next = this.#running.first);) {
        if (next.item.due > now) return this.#arm(Math.ceil(next.item.due - now));
        this.#running.remove(next);
        next.item.expire();
      }
      this.#armed = false;
    }, ms);
  }
}

let gathering: Promise<void> | undefined;

/**
 * Settles once the event loop has handled all that is ready. Messages that are sent after it share
 * one write to the socket, where each would otherwise cost a system call and wake the other side.
 */
export function gather(): Promise<void> {
  return gathering ??= new Promise((resolve) =>
    setImmediate(() => {
      gathering = undefined;
      resolve();
    })
  );
}
