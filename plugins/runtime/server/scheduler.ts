import { setImmediate } from "node:timers";

/** How long, and for how many requests, a PD serves before it looks at its other sockets again. */
const SLICE_MS = 4;
const SLICE_REQUESTS = 512;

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
  readonly #ranked: boolean;
  /** Highest priority first. A set keeps the order of turns. */
  readonly #levels: Map<number, Set<Backlog>>;
  #pumping = false;
  #sliceEnd = 0;
  #served = 0;

  constructor(priorities: number[]) {
    const descending = [...new Set(priorities)].sort((left, right) => right - left);
    this.#levels = new Map(descending.map((priority) => [priority, new Set()]));
    this.#ranked = descending.length > 1;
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

  #pumpSoon(): void {
    if (!this.#pumping) setImmediate(() => this.#pump());
    this.#pumping = true;
  }

  #pump(): void {
    this.beginSlice();
    for (const level of this.#levels.values()) {
      // Iterating a set also visits what is added meanwhile, which makes this a round robin.
      for (const backlog of level) {
        if (!this.#sliceHasRoom()) {
          this.#pumping = false;
          return this.#pumpSoon();
        }
        level.delete(backlog);
        if (backlog.runnable) backlog.runNext();
        if (backlog.runnable) level.add(backlog);
      }
    }
    this.#pumping = false;
    if (this.#levels.values().some((level) => level.size > 0)) this.#pumpSoon();
  }

  #sliceHasRoom(): boolean {
    return this.#served++ === 0 || this.#served <= SLICE_REQUESTS && Date.now() <= this.#sliceEnd;
  }
}
