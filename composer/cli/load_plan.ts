/** How a command gets from a file name to a plan. */
import { type CheckOptions, type CheckResult, checkSystem } from "../check/check.ts";
import type { Diagnostic } from "../check/diagnostic.ts";
import { formatText, tally, wantsColour } from "../check/format_text.ts";
import { parseEnvFile } from "../description/env_file.ts";
import { readText } from "../description/read_text.ts";
import type { Variables } from "../description/variables.ts";
import type { Plan } from "../plan/plan.ts";
import { Failure } from "../base/errors.ts";
import { printable } from "../base/printable.ts";
import type { Arguments, Flag } from "./command.ts";
import { startProgress } from "./progress.ts";

export const PLAN_FLAGS: Record<string, Flag> = {
  "env-file": {
    help: "Read variables from this file too; the environment wins",
    value: "FILE",
    multiple: true,
  },
};

/** For the commands that never boot. */
export const CHECK_FLAGS: Record<string, Flag> = {
  ...PLAN_FLAGS,
  "without-secrets": { help: "Use placeholders for secret files and for unset variables" },
};

const MOST_WARNINGS = 20;

/** Prints diagnostics on standard error, and throws a `Failure` if any is an error. */
export async function loadPlan(file: string, args: Arguments): Promise<Plan> {
  const { diagnostics, plan } = await checkWithProgress(file, checkOptions(args));
  printDiagnostics(diagnostics);
  if (!plan) throw new Failure(`${file} has ${tally(diagnostics)}`);
  return plan;
}

export async function checkWithProgress(file: string, options: CheckOptions): Promise<CheckResult> {
  using line = startProgress(`checking ${file}`);
  return await checkSystem(file, { ...options, progress: (step) => line.show(`${file}: ${step}`) });
}

export function printDiagnostics(diagnostics: Diagnostic[]): void {
  const colour = wantsColour(Deno.stderr);
  for (const diagnostic of diagnostics) console.error(`${formatText(diagnostic, colour)}\n`);
}

/** What `PLAN_FLAGS` and `CHECK_FLAGS` ask of a check. */
export function checkOptions(
  args: Arguments,
  warn: (text: string) => void = console.error,
): CheckOptions & { variables: Variables } {
  return {
    variables: readVariables(args, warn),
    envFiles: args.values("env-file"),
    withoutSecrets: args.has("without-secrets"),
  };
}

/** The variables of each `--env-file` in turn, and over them those of the environment. */
function readVariables(args: Arguments, warn: (text: string) => void): Variables {
  const environment = new Map(Object.entries(Deno.env.toObject()));
  const earlier = new Map<string, string>();
  for (const file of args.values("env-file")) {
    const { text, problem } = readText(file);
    if (problem) throw new Failure(`--env-file ${file}: ${problem.message}; ${problem.hint}`);
    const parsed = parseEnvFile(text, { environment, earlier });
    if ("fault" in parsed) throw new Failure(`${file}:${parsed.line}: ${parsed.fault}`);
    for (const { name, line } of parsed.unset.slice(0, MOST_WARNINGS)) {
      const what = `\${${name}} names no variable, so it stays as written`;
      warn(`warning: ${printable(file)}:${line}: ${what}; single quotes make that plain`);
    }
    for (const [name, value] of parsed.entries) earlier.set(name, value);
  }
  return new Map([...earlier, ...environment]);
}
