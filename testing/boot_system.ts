import { refuseUnknownOptions } from "../runtime/base/options.ts";
import { checkedPlan, pathOf } from "./checked_plan.ts";
import type { Fake } from "./fake.ts";
import { runSystem } from "./running_system.ts";
import type { BootOptions, TestSystem } from "./test_system.ts";

export interface SystemOptions extends BootOptions {
  /** What runs in the place of these servers. */
  fakes?: Record<string, Fake>;
  /** Values for the description's `${VAR}`. They win over the environment. */
  variables?: Record<string, string>;
}

/** Checks and boots a description, mains and all. It stays up until it is disposed of. */
export async function bootSystem(
  file: string | URL,
  options: SystemOptions = {},
): Promise<TestSystem> {
  refuseUnknownOptions("bootSystem", options, ["fakes", "variables", "mayKeep"]);
  const variables = new Map(Object.entries({ ...Deno.env.toObject(), ...options.variables }));
  return await runSystem(await checkedPlan(pathOf(file), { variables }), options);
}
