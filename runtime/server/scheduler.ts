import { setImmediate } from "node:timers";

/** How long, and for how many requests, a PD serves before it looks at its other sockets again. */
const SLICE_MS = 4;
const SLICE_REQUESTS = 512;
const QUICK_RUN = 8;
/** Deno seldom looks at its sockets while immediates follow each other, but a timer makes it. */
const REST_AFTER_MS = 25;

export interface Backlog {
  readonly priority: number;
  /** Whether a request is waiting that could be served now. */
  readonly runnable: boolean;
  runNext(): void;
}

/**
 * Decides whose request a PD serves next: the highest priority first, and among equals each client
 * in turn. Serving in slices keeps one client from starving another, and a busy PD from looking
 * stuck. While nothing waits, requests are served as they are read, and never come through here.
 */
export class Scheduler {
  /** Those of the PD's servers. */
  readonly #priorities: number[];
  #ranked = false;
  /** Highest priority first. A set keeps the order of turns. */
  #levels = new Map<number, Set<Backlog>>();
  #pumping = false;
  #sliceEnd = 0;
  #served = 0;
  #late = false;
  #busySince = 0;

  constructor(priorities: number[]) {
    this.#priorities = [...priorities];
    this.#makeLevels();
  }

  /** One server's priority has changed. What waits for it moves too. */
  reorder(before: number, after: number): void {
    this.#priorities[this.#priorities.indexOf(before)] = after;
    const waiting = [...this.#levels.values()].flatMap((level) => [...level]);
    this.#makeLevels();
    for (const backlog of waiting) this.wake(backlog);
  }

  beginSlice(): void {
    this.#sliceEnd = Date.now() + SLICE_MS;
    this.#served = 0;
  }

  /** Whether a request that has just been read may be served at once. */
  admitsNow(): boolean {
    return !this.#pumping && !this.#ranked && this.#sliceHasRoom();
  }

  wake(backlog: Backlog): void {
    if (!backlog.runnable) return;
    this.#levels.get(backlog.priority)!.add(backlog);
    this.#pumpSoon();
  }

  #makeLevels(): void {
    const descending = [...new Set(this.#priorities)].sort((left, right) => right - left);
    this.#levels = new Map(descending.map((priority) => [priority, new Set()]));
    this.#ranked = descending.length > 1;
  }

  #pumpSoon(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    this.#busySince = Date.now();
    setImmediate(this.#pump);
  }

  #pumpAgain(): void {
    if (Date.now() - this.#busySince < REST_AFTER_MS) return void setImmediate(this.#pump);
    this.#busySince = Infinity;
    setTimeout(this.#pump, 1);
  }

  readonly #pump = (): void => {
    this.#busySince = Math.min(this.#busySince, Date.now());
    this.beginSlice();
    // A handler may wake a server of a higher priority, so each turn looks from the top.
    for (let level; (level = this.#highest());) {
      if (!this.#sliceHasRoom()) return this.#pumpAgain();
      const [backlog] = level;
      level.delete(backlog);
      if (backlog.runnable) backlog.runNext();
      this.wake(backlog);
    }
    this.#pumping = false;
  };

  #highest(): Set<Backlog> | undefined {
    for (const level of this.#levels.values()) if (level.size > 0) return level;
  }

  #sliceHasRoom(): boolean {
    const served = this.#served++;
    if (served === 0) return true;
    // Reading the clock is a tenth of a quick call, so once many have been quick it is read less.
    if (served < QUICK_RUN || served % 4 === 0) this.#late = Date.now() > this.#sliceEnd;
    return served < SLICE_REQUESTS && !this.#late;
  }
}
