/** Processes of one template that are started ahead, and have run nothing but the runtime. */
import type { PdProcess, ProcessListener } from "../sandbox/launch.ts";
import type { Launcher } from "../sandbox/pd_link.ts";
import type { ProcessLimits } from "../sandbox/sandbox.ts";

/** A new process would compete with the job that has just taken one, which is often over by then. */
const REFILL_MS = 10;

export class Spares {
  readonly #launcher: Launcher;
  readonly #wanted: number;
  /** Oldest first. */
  readonly #waiting = new Set<Spare>();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  constructor(launcher: Launcher, wanted: number) {
    this.#launcher = launcher;
    this.#wanted = wanted;
    this.#refill();
  }

  get size(): number {
    return this.#waiting.size;
  }

  /** A launcher that gives a spare, if one waits. It must be called at once. */
  take(limits: ProcessLimits): Launcher | undefined {
    // One that ends by itself is made up for only here, so a broken template starts no storm.
    if (!this.#closed) this.#timer ??= setTimeout(() => this.#refill(), REFILL_MS);
    const [spare] = this.#waiting;
    if (!spare) return undefined;
    this.#waiting.delete(spare);
    return (listener) => spare.handOver(listener, limits);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    const spares = [...this.#waiting];
    this.#waiting.clear();
    await Promise.all(spares.map((spare) => spare.discard()));
  }

  #refill(): void {
    this.#timer = undefined;
    try {
      while (this.#waiting.size < this.#wanted) {
        const spare = new Spare(this.#launcher, () => this.#waiting.delete(spare));
        this.#waiting.add(spare);
      }
    } catch { /* A spawn that has to start its own process will say why it cannot. */ }
  }
}

class Spare {
  readonly #process: PdProcess;
  readonly #gone = Promise.withResolvers<void>();
  #listener: ProcessListener | undefined;

  constructor(launcher: Launcher, lost: () => void) {
    this.#process = launcher({
      message: (message) => this.#listener?.message(message),
      output: (stream, line) => this.#listener?.output(stream, line),
      limited: (message) => this.#listener?.limited(message),
      awaitsAnswer: () => this.#listener?.awaitsAnswer() ?? false,
      violation: (what) => {
        if (this.#listener) return this.#listener.violation(what);
        lost();
        this.discard();
      },
      exit: (exit) => {
        lost();
        this.#gone.resolve();
        this.#listener?.exit(exit);
      },
    });
    this.#process.send({ type: "warm" });
  }

  handOver(listener: ProcessListener, limits: ProcessLimits): PdProcess {
    this.#listener = listener;
    this.#process.limit?.(limits);
    return this.#process;
  }

  discard(): Promise<void> {
    this.#process.signal("SIGKILL");
    return this.#gone.promise;
  }
}
