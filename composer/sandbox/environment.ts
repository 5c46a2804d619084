/** Which environment variables a PD gets, and which its Deno starts with. */
import { isReservedVariable, matches } from "../plan/env_grants.ts";
import type { Permissions } from "../plan/plan.ts";

/** Deno reads these once, as it starts. They can choose a locale and nothing more. */
const LOCALE = /^(LANG|LANGUAGE|LC_[A-Z]+)$/;

/** The composer's variables that an `env` grant covers. */
export function grantedVariables(grant: string[] | true | undefined): [string, string][] {
  if (!grant) return [];
  return Object.entries(Deno.env.toObject()).filter(([name]) =>
    !isReservedVariable(name) && (grant === true || grant.some((entry) => matches(entry, name)))
  );
}

/** All that a PD's process starts with. Deno finds the control channel by the first. */
export function startingVariables(
  denoDir: string,
  { env, run, exec }: Permissions,
): Record<string, string> {
  return {
    ...Object.fromEntries(grantedVariables(env).filter(([name]) => LOCALE.test(name))),
    NODE_CHANNEL_FD: "3",
    DENO_DIR: denoDir,
    DENO_NO_UPDATE_CHECK: "1",
    DENO_NO_PACKAGE_JSON: "1",
    DENO_DISABLE_NODE_SHIM: "1",
    // Git gives up if it can see the machine's settings but not read them.
    ...exec && { GIT_CONFIG_NOSYSTEM: "1" },
    // Deno looks up a program before it tests the grant. Without a path, a denial would not say so.
    PATH: (run || exec) && Deno.env.get("PATH") || "/usr/local/bin:/usr/bin:/bin",
  };
}
