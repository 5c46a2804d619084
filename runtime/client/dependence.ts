import type { BackgroundTimers } from "../base/background_timers.ts";

/** A PD that takes and drops handles in a loop would otherwise tell the composer each time. */
const QUIET_MS = 20;

/**
 * Tells the composer whether this PD holds anything of one server. The holder says it, not the
 * server, because being a dependent can get a PD killed, and no server may decide that for others.
 */
export class Dependence {
  readonly #timers: BackgroundTimers;
  readonly #report: (on: boolean) => void;
  #count = 0;
  #reported = false;
  #lastOff = -Infinity;
  #timerSet = false;

  constructor(timers: BackgroundTimers, report: (on: boolean) => void) {
    this.#timers = timers;
    this.#report = report;
  }

  add(change: number): void {
    this.#count += change;
    const on = this.#count > 0;
    if (on === this.#reported) return;
    if (on || performance.now() - this.#lastOff >= QUIET_MS) return this.flush();
    if (this.#timerSet) return;
    this.#timerSet = true;
    this.#timers.after(QUIET_MS, () => {
      this.#timerSet = false;
      this.flush();
    });
  }

  flush(): void {
    if (this.#count > 0 === this.#reported) return;
    this.#reported = !this.#reported;
    if (!this.#reported) this.#lastOff = performance.now();
    this.#report(this.#reported);
  }
}
