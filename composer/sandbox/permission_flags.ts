import { isAbsolute, relative } from "node:path";
import { cacheRoot } from "../base/cache_folder.ts";
import { Failure } from "../base/errors.ts";
import { isWithin, realPath } from "../base/paths.ts";
import type { Permissions } from "../plan/plan.ts";
import { matches, RESERVED_VARIABLES } from "../plan/env_grants.ts";

/** One argument holds at most 128 KiB, and a path at most 4 KiB. */
const PER_FLAG = 30;

/**
 * The flags that give a PD its permissions and no others. Even with none, Deno would import from
 * some hosts, which is a way to the network. `packageAccess` has the flags that close npm.
 */
export function permissionFlags(permissions: Permissions, folder: string): string[] {
  const flags = [
    "--no-prompt",
    "--no-lock",
    "--no-remote",
    "--deny-import",
  ];
  const { exec, native, ...own } = permissions;
  // To Deno, a program or a library inside the wall is like one outside it.
  const forDeno = { ...own, run: union(own.run, exec), ffi: union(own.ffi, native) };
  for (const [kind, grant] of Object.entries(forDeno)) {
    if (grant === true) flags.push(`--allow-${kind}`);
    // With an empty list the flag would allow everything.
    else if (grant?.length) {
      const entries = grant.map((entry) => spell(kind, entry, folder));
      while (entries.length > 0) flags.push(`--allow-${kind}=${entries.splice(0, PER_FLAG)}`);
    }
  }
  return [...flags, ...environmentFlags(permissions.env)];
}

function union(a: string[] | true = [], b: string[] | true = []): string[] | true {
  return a === true || b === true || [...a, ...b];
}

/** Deno splits a list at commas and has no escape, so a comma would widen the grant. */
function spell(kind: string, entry: string, folder: string): string {
  const spelt = entry.includes(",") && isAbsolute(entry) ? `./${relative(folder, entry)}` : entry;
  if (spelt !== "" && !spelt.includes(",")) return spelt;
  if (isWithin(entry, realPath(cacheRoot()))) {
    throw new Failure(
      `the cache folder ${cacheRoot()} has a comma in its path, and Deno cannot grant such a ` +
        "path. Set BULKHEAD_CACHE to a folder without one.",
    );
  }
  throw new Failure(`Deno cannot grant ${kind} access to "${entry}": it is empty or has a comma`);
}

/** A variable that is not granted reads as `undefined`, and a reserved one is never granted. */
function environmentFlags(grant: string[] | true = []): string[] {
  if (grant === true) return [`--ignore-env=${RESERVED_VARIABLES.join(",")}`];
  const covered = RESERVED_VARIABLES.filter((reserved) =>
    grant.some((entry) =>
      entry.endsWith("*") && (matches(entry, reserved) || matches(reserved, entry))
    )
  );
  return ["--ignore-env", ...covered.length > 0 ? [`--deny-env=${covered.join(",")}`] : []];
}
