import { Failure } from "../base/errors.ts";
import type { CheckResult } from "../check/check.ts";
import type { Diagnostic } from "../check/diagnostic.ts";
import type { Changed, System, UpdateOptions } from "./system.ts";

export interface Reloaded extends Changed {
  /** What the new version may do that the old could not. */
  growth: string[];
  /** Its warnings. */
  diagnostics: Diagnostic[];
}

/** A description does not check. */
export class CheckFailure extends Failure {
  constructor(
    readonly diagnostics: Diagnostic[],
    message = "the new version does not check, so the system stays as it is",
  ) {
    super(message);
  }
}

/** Moves a running system to what its description says now. Reloads take turns. */
export class Reloader {
  readonly #system: System;
  readonly #check: () => Promise<CheckResult>;
  #running: CheckResult;
  #turn: Promise<unknown> = Promise.resolve();

  /** `running` is what `check` gave for the plan that the system has. */
  constructor(system: System, running: CheckResult, check: () => Promise<CheckResult>) {
    this.#system = system;
    this.#running = running;
    this.#check = check;
  }

  /** Rejects with a `Failure`. */
  reload(options?: UpdateOptions): Promise<Reloaded> {
    const reloaded = this.#turn.then(() => this.#reload(options));
    this.#turn = reloaded.catch(() => {});
    return reloaded;
  }

  async #reload(options?: UpdateOptions): Promise<Reloaded> {
    const checked = await this.#check().catch((error: Error) => {
      throw new Failure(`${error.message}, so the system stays as it is`);
    });
    const { plan, diagnostics } = checked;
    if (!plan) throw new CheckFailure(diagnostics);
    const { growthLines } = await import("../audit/growth.ts");
    const growth = growthLines(this.#running.draft!, checked.draft!);
    try {
      return { ...await this.#system.update(plan, options), growth, diagnostics };
    } finally {
      if (this.#system.plan === plan) this.#running = checked;
    }
  }
}
