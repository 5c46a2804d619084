import type { Diagnostic } from "./types.ts";

/** Why `start` or `reload` failed. */
export class StartError extends Error {
  override name = "StartError";
  /** What `check` found. There are none if the description checks, and a PD did not start. */
  readonly diagnostics: Diagnostic[];

  constructor(message: string, diagnostics: Diagnostic[] = []) {
    const errors = diagnostics.filter(({ severity }) => severity === "error").map((error) => {
      const { file, line, column, code, message, hint } = error;
      return `\n  ${file}:${line}:${column} error[${code}]: ${message}${hint ? ` (${hint})` : ""}`;
    });
    super(errors.length === 0 ? message : `${message}:${errors.join("")}`);
    this.diagnostics = diagnostics;
  }
}
