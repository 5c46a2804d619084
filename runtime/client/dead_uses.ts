import type { BackgroundTimers } from "../base/background_timers.ts";

/** How long a PD that has met a dead session gets to dispose of it, or to connect again. */
const RECOVERY_MS = 100;
/** After this long, a PD that used it only once is taken to have given up on it. */
const FORGET_MS = 5000;

interface Dead {
  readonly kind: string;
  readonly type: string;
}

interface Episode {
  readonly dead: Dead;
  uses: number;
  overdue: boolean;
}

/**
 * Notices a PD that runs on, but keeps calling a session or handle whose server has gone. Only the
 * servers of its own RDEs count, so that no client or child can make a PD look broken.
 */
export class DeadUses {
  readonly #timers: BackgroundTimers;
  readonly #report: (reason: string | undefined) => void;
  readonly #serverOf = new Map<string, string>();
  /** By server. */
  readonly #episodes = new Map<string, Episode>();
  readonly #tried = new WeakSet<Dead>();
  #reported: string | undefined;

  constructor(timers: BackgroundTimers, report: (reason: string | undefined) => void) {
    this.#timers = timers;
    this.#report = report;
  }

  connected(rde: string, server: string): void {
    this.#serverOf.set(rde, server);
  }

  connecting(rde: string): void {
    if (this.#episodes.size > 0) this.#end(this.#serverOf.get(rde)!);
  }

  used(server: string, dead: Dead): void {
    // Handles come and go, so a call on one that has died is only how its holder learns of that.
    if (dead.kind === "handle" && !this.#tried.has(dead)) return void this.#tried.add(dead);
    const known = this.#episodes.get(server);
    if (known) return void known.uses++;
    if (![...this.#serverOf.values()].includes(server)) return;
    const episode = { dead, uses: 1, overdue: false };
    this.#episodes.set(server, episode);
    this.#timers.after(RECOVERY_MS, () => {
      episode.overdue = true;
      this.#update();
    });
    this.#timers.after(FORGET_MS, () => {
      if (episode.uses === 1 && this.#episodes.get(server) === episode) this.#end(server);
    });
  }

  disposed(server: string, dead: Dead): void {
    if (this.#episodes.get(server)?.dead === dead) this.#end(server);
  }

  #end(server: string): void {
    if (this.#episodes.delete(server)) this.#update();
  }

  #update(): void {
    const [server, episode] = [...this.#episodes].find(([, { overdue }]) => overdue) ?? [];
    const what = episode?.dead.kind === "handle" ? `${episode.dead.type} handle` : "session";
    const reason = server && `it keeps using a dead ${what} of "${server}"`;
    if (reason !== this.#reported) this.#report(this.#reported = reason);
  }
}
