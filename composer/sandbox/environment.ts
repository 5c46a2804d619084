/** Which environment variables a PD gets, and which its Deno starts with. */
import { isReservedVariable, matches } from "../plan/env_grants.ts";

/** Marks a process as a PD, or as one that a PD started, for the operator's socket to refuse. */
export const PD_MARK = "BULKHEAD_PD=1";

/** The composer's variables that an `env` grant covers. */
export function grantedVariables(grant: string[] | true | undefined): [string, string][] {
  if (!grant) return [];
  return Object.entries(Deno.env.toObject()).filter(([name]) =>
    !isReservedVariable(name) && (grant === true || grant.some((entry) => matches(entry, name)))
  );
}

/** All that a PD's process starts with. Deno finds the control channel by the first. */
export function startingVariables(denoDir: string, mayRun: boolean): Record<string, string> {
  const [mark, value] = PD_MARK.split("=");
  return {
    NODE_CHANNEL_FD: "3",
    DENO_DIR: denoDir,
    DENO_NO_UPDATE_CHECK: "1",
    DENO_NO_PACKAGE_JSON: "1",
    DENO_DISABLE_NODE_SHIM: "1",
    NO_COLOR: "1",
    [mark]: value,
    // Deno looks up a program before it tests the grant. Without a path, a denial would not say so.
    PATH: mayRun && Deno.env.get("PATH") || "/usr/local/bin:/usr/bin:/bin",
  };
}
