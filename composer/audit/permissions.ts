/** What a list of grants lets a PD do, as Deno decides it. */
import { isWithin, realPath } from "../base/paths.ts";
import { isWithheld, matches } from "../plan/env_grants.ts";
import { allowsHost } from "../../schemas/hosts.ts";
import type { PdPlan, PermissionKind, Permissions } from "../plan/plan.ts";

/** One entry of a list, or `true` for no limit. */
export type Scope = string | true;

/** The entries of one kind, less the variables that are withheld from every PD. */
export function scopesOf(permissions: Permissions, kind: PermissionKind): Scope[] {
  const granted = permissions[kind] ?? [];
  if (granted === true) return [true];
  return granted.filter((scope) => kind !== "env" || !isWithheld(scope));
}

/** Whether `granted` allows everything that `wanted` does. */
export function covers(kind: PermissionKind, granted: Scope[], wanted: Scope): boolean {
  if (granted.includes(true)) return true;
  const entries = granted as string[];
  switch (kind) {
    case "read":
    case "write":
    case "ffi":
    case "exec":
    case "native":
      return wanted !== true && entries.some((folder) => isWithin(wanted, folder));
    case "env":
      return entries.some((name) => matches(name, wanted === true ? "*" : wanted));
    case "net":
      return wanted !== true && allowsHost(entries, wanted);
    default:
      return wanted !== true && entries.includes(wanted);
  }
}

/** Whether native code inside the wall has the network, which the kernel bounds only by TCP port. */
export function hasRawNetwork(permissions: Permissions): boolean {
  return permissions.net !== undefined && (permissions.exec ?? permissions.native) !== undefined;
}

/** `file` has its links resolved. */
export function canRead({ permissions, links, embedded }: PdPlan, file: string): boolean {
  if (embedded || permissions.run || permissions.ffi) return true;
  const granted = scopesOf(permissions, "read").map((scope) => scope === true || realPath(scope));
  return covers("read", [...granted, ...links.read], file);
}
