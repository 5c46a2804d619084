import { clearTimeout, setTimeout } from "node:timers";

/** Timers for housekeeping. They keep no process alive, and none outlives its PD. */
export class BackgroundTimers {
  readonly #pending = new Set<ReturnType<typeof setTimeout>>();
  #closed = false;

  after(ms: number, work: () => void): void {
    if (this.#closed) return;
    const timer = setTimeout(() => {
      this.#pending.delete(timer);
      work();
    }, ms).unref();
    this.#pending.add(timer);
  }

  close(): void {
    this.#closed = true;
    for (const timer of this.#pending) clearTimeout(timer);
  }
}
