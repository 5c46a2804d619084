/** Which environment variables a PD gets, and which its Deno starts with. */
import { join } from "node:path";
import { cacheFolder } from "../cache_folder.ts";

/** Those that configure Deno, the dynamic linker or the composer. A trailing `*` is any ending. */
export const RESERVED_VARIABLES = [
  "DENO_*",
  "LD_*",
  "DYLD_*",
  "BULKHEAD_PD",
  "NODE_OPTIONS",
  "NODE_CHANNEL_*",
  "NODE_UNIQUE_ID",
];

/** Marks a process as a PD, or as one that a PD started, for the operator's socket to refuse. */
export const PD_MARK = "BULKHEAD_PD=1";

/** Whether no PD is ever given this variable. */
export function isReservedVariable(name: string): boolean {
  return RESERVED_VARIABLES.some((pattern) => matches(pattern, name));
}

export function matches(pattern: string, name: string): boolean {
  return pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}

/** The composer's variables that an `env` grant covers. */
export function grantedVariables(grant: string[] | true | undefined): [string, string][] {
  if (!grant) return [];
  return Object.entries(Deno.env.toObject()).filter(([name]) =>
    !isReservedVariable(name) && (grant === true || grant.some((entry) => matches(entry, name)))
  );
}

/** All that a PD's process starts with. Deno finds the control channel by the first. */
export function startingVariables(mayRun: boolean): Record<string, string> {
  const [mark, value] = PD_MARK.split("=");
  return {
    NODE_CHANNEL_FD: "3",
    DENO_DIR: sandboxDenoDir(),
    DENO_NO_UPDATE_CHECK: "1",
    DENO_NO_PACKAGE_JSON: "1",
    DENO_DISABLE_NODE_SHIM: "1",
    NO_COLOR: "1",
    [mark]: value,
    // Deno looks up the programs of a `run` grant as it starts.
    ...mayRun && { PATH: Deno.env.get("PATH") ?? "" },
  };
}

let denoDir: string | undefined;

/**
 * `localStorage` and `caches` write under `location_data` with no permission. A file in that
 * folder's place stops both, in Workers too, and leaves the code cache working.
 */
export function sandboxDenoDir(): string {
  if (denoDir) return denoDir;
  const folder = cacheFolder("sandbox");
  Deno.writeTextFileSync(join(folder, "location_data"), "");
  return denoDir = folder;
}
