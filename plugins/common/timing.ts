/** Timing that is cheap enough for every request of a gateway. */
import { setImmediate } from "node:timers";

/** Timeouts of one length. They expire in the order of their start, so one timer serves them all. */
export class Timeouts {
  readonly #due = new Map<() => void, number>();
  #armed = false;

  constructor(readonly ms: number) {}

  /** Starts a timeout, or starts it afresh. */
  start(expire: () => void): void {
    this.#due.delete(expire);
    this.#due.set(expire, performance.now() + this.ms);
    if (!this.#armed) this.#arm(this.ms);
  }

  stop(expire: () => void): void {
    this.#due.delete(expire);
  }

  #arm(ms: number): void {
    this.#armed = true;
    setTimeout(() => {
      const now = performance.now();
      for (const [expire, due] of this.#due) {
        if (due > now) return this.#arm(Math.ceil(due - now));
        this.#due.delete(expire);
        expire();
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
