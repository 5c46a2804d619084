/**
 * Decides when a server counts as dead. Two pieces of news come in either order, or one never does:
 * the end of the socket, and the composer's account. Waiting lets the server's last replies be read,
 * and the error name the cause.
 */
import type { BackgroundTimers } from "../base/background_timers.ts";

/** How long the composer's account of a death may lag behind the closing of the socket. */
const REASON_MS = 1000;
/** How long a dead server's socket must be silent for all that it wrote to have been read. */
const LAST_WORDS_MS = 50;

interface Watched {
  /** A number that changes with each read of the socket. */
  reads(): number;
  /** It may be called more than once. */
  dead(reason: string): void;
}

export class DeathWatch {
  readonly #timers: BackgroundTimers;
  readonly #watched: Watched;
  #reason: string | undefined;
  #socketEnded = false;

  constructor(timers: BackgroundTimers, watched: Watched) {
    this.#timers = timers;
    this.#watched = watched;
  }

  socketEnded(): void {
    this.#socketEnded = true;
    if (this.#reason === undefined) this.#timers.after(REASON_MS, () => this.#declare());
    else this.#declare();
  }

  processEnded(reason: string): void {
    this.#reason = reason;
    if (this.#socketEnded) this.#declare();
    else this.#declareWhenSilent(-1);
  }

  #declare(): void {
    this.#watched.dead(this.#reason ?? "it closed its channel");
  }

  /** A timer may fire before a busy PD has looked at its sockets, so it takes two in a row. */
  #declareWhenSilent(readsBefore: number): void {
    this.#timers.after(LAST_WORDS_MS, () => {
      const reads = this.#watched.reads();
      if (reads === readsBefore) this.#declare();
      else this.#declareWhenSilent(reads);
    });
  }
}
