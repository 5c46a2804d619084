import { isThenable } from "./steps.ts";

/** Runs a plugin's hooks so that one that throws harms nothing else, and knows which still run. */
export class Hooks {
  readonly #server: string;
  readonly #log: (...details: unknown[]) => void;
  readonly #running = new Set<Promise<void>>();

  constructor(server: string, log: (...details: unknown[]) => void) {
    this.#log = log;
    this.#server = server;
  }

  /** Returns a promise, which never rejects, only if the hook is async. */
  run(name: string, hook: () => unknown): Promise<void> | void {
    const report = (error: unknown): void => this.report(`${name} threw`, error);
    try {
      const result = hook();
      if (!isThenable(result)) return;
      const running: Promise<void> = Promise.resolve(result).catch(report)
        .then(() => void this.#running.delete(running));
      this.#running.add(running);
      return running;
    } catch (error) {
      report(error);
    }
  }

  /** Details go to the log, never to a client. */
  report(what: string, detail: unknown): void {
    this.#log(`${this.#server}: ${what}:`, detail);
  }

  async settled(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running);
  }
}
