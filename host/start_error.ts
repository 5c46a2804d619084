import type { Diagnostic } from "./types.ts";

/** Why `start` or `reload` failed. */
export class StartError extends Error {
  override name = "StartError";
  /** What `check` found. There are none if the description checks, and a PD did not start. */
  readonly diagnostics: Diagnostic[];

  constructor(message: string, diagnostics: Diagnostic[] = []) {
    super(message);
    this.diagnostics = diagnostics;
  }
}
