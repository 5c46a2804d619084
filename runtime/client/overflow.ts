import { LIMITS } from "../../schemas/limits.ts";
import type { BackgroundTimers } from "../base/background_timers.ts";
import type { Channel } from "../wire/channel.ts";

const LOOKS = 4;

/**
 * The calls of a burst that are past the limit on bytes queued for a server. They wait for the
 * socket as long as the server keeps reading. If it stops, those that have not left are refused.
 */
export class Overflow {
  readonly #channel: Channel;
  readonly #timers: BackgroundTimers;
  #waiting: { retract(): boolean; refuse(): void }[] = [];
  #stalledAt = -1;

  constructor(channel: Channel, timers: BackgroundTimers) {
    this.#channel = channel;
    this.#timers = timers;
  }

  /** Whether the server was found not to be reading, and has read nothing since. */
  get stalled(): boolean {
    return this.#stalledAt === this.#channel.drains;
  }

  /** Commits the frame that is being written. */
  commit(refuse: () => void): void {
    if (this.#waiting.push({ retract: this.#channel.commitRetractable(), refuse }) === 1) {
      this.#watch();
    }
  }

  /** It takes several quiet looks in a row, since this PD may itself be too busy to write. */
  #watch(quiet = 0): void {
    const { drains } = this.#channel;
    this.#timers.after(LIMITS.stalledMs / LOOKS, () => {
      if (this.#channel.queued <= LIMITS.queuedBytes) return void (this.#waiting = []);
      if (drains !== this.#channel.drains) return this.#watch();
      if (quiet + 1 < LOOKS) return this.#watch(quiet + 1);
      this.#stalledAt = drains;
      for (const { retract, refuse } of this.#waiting.splice(0)) if (retract()) refuse();
    });
  }
}
