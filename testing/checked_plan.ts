import { fileURLToPath } from "node:url";
import { stopEsbuild } from "../composer/bundle/esbuild_service.ts";
import { type CheckOptions, checkSystem } from "../composer/check/check.ts";
import { formatText } from "../composer/check/format_text.ts";
import type { Plan } from "../composer/plan/plan.ts";
import { platformProblem } from "../composer/base/platform.ts";

/** Throws what `check` would print if it finds an error. There, the file is called `label`. */
export async function checkedPlan(
  file: string,
  { label = file, ...options }: CheckOptions & { label?: string },
): Promise<Plan> {
  const problem = platformProblem({ os: Deno.build.os, deno: Deno.version.deno });
  if (problem) throw new Error(problem);
  const { plan, diagnostics } = await checkSystem(file, options).finally(stopEsbuild);
  if (plan) return plan;
  const errors = diagnostics.filter(({ severity }) => severity === "error")
    .map((error) => formatText(error.file === file ? { ...error, file: label } : error));
  throw new Error(`${label} does not check:\n\n${errors.join("\n\n")}`);
}

/** A test names its neighbours by `file:` URLs, so that it runs from any folder. */
export function pathOf(place: string | URL): string {
  return typeof place === "string" && !place.startsWith("file:") ? place : fileURLToPath(place);
}
