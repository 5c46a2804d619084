/** `up --watch`: checks the description again after each edit, and reloads if it is sound. */
import { resolve } from "node:path";
import type { CheckResult } from "../check/check.ts";
import { Changes } from "../supervisor/changes.ts";
import { CheckFailure, type Reloader } from "../supervisor/reloader.ts";
import { growthLine } from "./event_log.ts";
import { FileWatch } from "./file_watch.ts";
import type { Log } from "./log_writer.ts";

/** Editors save in several steps, and a formatter often saves again. */
const SETTLE_MS = 75;
const SOURCE = /\.(?:[cm]?[jt]sx?|jsonc?|ya?ml)$|\/[^./]+$/;
const UNCHANGED = "so the system stays as it is";

interface WatchOptions {
  /** The description and the env files, as the command was given them. */
  given: string[];
  check(): Promise<CheckResult>;
  log: Log;
}

export class Watcher implements Disposable {
  readonly #options: WatchOptions;
  readonly #watch: FileWatch;
  readonly #changes = new Changes();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #due = false;
  /** Whether a file that the system is known to use has changed since the last check began. */
  #edited = true;
  /** The diagnostics of the last check, if it failed. */
  #fault: string | undefined;
  /** Whether the last check said nothing that had not been said, and nobody had asked. */
  #repeated = false;

  constructor(options: WatchOptions) {
    this.#options = options;
    this.#watch = new FileWatch({
      changed: (path, known) => this.#changed(path, known),
      failed: (folder, error) =>
        options.log.say(`edits in ${folder} will not be noticed: ${error.message}`),
    });
  }

  /** An edit between a file's reading and its watching would be lost, so that takes a new check. */
  async check(): Promise<CheckResult> {
    const [asked, before] = [this.#edited, this.#fault];
    this.#edited = this.#repeated = false;
    this.#watch.add(this.#options.given.map((path) => resolve(path)));
    let result: CheckResult;
    do result = await this.#options.check(); while (this.#watch.add(result.files));
    this.#fault = result.plan ? undefined : JSON.stringify(result.diagnostics);
    this.#repeated = !asked && !result.plan && this.#fault === before;
    return result;
  }

  /** Settles with the first check that passes. */
  async untilSound(): Promise<CheckResult> {
    const { log } = this.#options;
    for (;; await this.#nextEdit()) {
      const result = await this.check().catch((error) => log.say(error.message));
      if (this.#repeated) continue;
      if (result) log.diagnostics(result.diagnostics);
      if (result?.plan) return result;
      log.say("the description does not check; waiting for an edit");
    }
  }

  async reloadOnEdits(reloader: Reloader): Promise<never> {
    const { log } = this.#options;
    for (;;) {
      await this.#nextEdit();
      try {
        const { replaced, added, removed, growth, diagnostics } = await reloader.reload({
          rerun: true,
        });
        log.diagnostics(diagnostics);
        log.say(`the edit affects ${[...replaced, ...added, ...removed].join(", ") || "no PD"}`);
        for (const gain of growth) log.say(growthLine(gain));
      } catch (error) {
        if (this.#repeated) continue;
        if (error instanceof CheckFailure) log.diagnostics(error.diagnostics);
        const { message } = error as Error;
        log.say(error instanceof CheckFailure ? `the edit does not check, ${UNCHANGED}` : message);
      }
    }
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    this.#watch.close();
  }

  #changed(path: string, known: boolean): void {
    this.#edited ||= known;
    // What mends a broken import may be a file or folder that no check has seen.
    if (!known && (this.#fault === undefined || !SOURCE.test(path))) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#due = true;
      this.#changes.notify();
    }, SETTLE_MS);
  }

  async #nextEdit(): Promise<void> {
    await this.#changes.until(() => this.#due);
    this.#due = false;
  }
}
