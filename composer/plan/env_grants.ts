/** The entries of an `env` grant, and the variables that no grant gives. */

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

/** Whether no PD is ever given this variable. */
export function isReservedVariable(name: string): boolean {
  return RESERVED_VARIABLES.some((pattern) => matches(pattern, name));
}

export function matches(pattern: string, name: string): boolean {
  return pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}

/** Whether an `env` entry names only variables that no PD is ever given. */
export function isWithheld(entry: string): boolean {
  return isReservedVariable(entry.replace(/\*$/, "ANYTHING"));
}
