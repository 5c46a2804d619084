/** What a list of grants lets a PD do, as Deno decides it. */
import { BlockList, isIPv4 } from "node:net";
import { isWithin } from "../base/paths.ts";
import { isWithheld, matches } from "../plan/env_grants.ts";
import { type Host, parseHost } from "../plan/hosts.ts";
import type { PermissionKind, Permissions } from "../plan/plan.ts";

/** One entry of a list, or `true` for no limit. */
export type Scope = string | true;

/** What `:PORT` stands for. */
const LOCAL_HOSTS = ["0.0.0.0", "127.0.0.1", "localhost"];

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
      return wanted !== true && entries.some((folder) => isWithin(wanted, folder));
    case "env":
      return entries.some((name) => matches(name, wanted === true ? "*" : wanted));
    case "net": {
      const hosts = entries.flatMap(hostsOf);
      return wanted !== true &&
        hostsOf(wanted).every((host) => hosts.some((each) => coversHost(each, host)));
    }
    default:
      return wanted !== true && entries.includes(wanted);
  }
}

function hostsOf(entry: string): Host[] {
  const { host, port } = parseHost(entry) as Host;
  return (host === "" ? LOCAL_HOSTS : [host]).map((host) => ({ host, port }));
}

function coversHost(granted: Host, wanted: Host): boolean {
  if (granted.port !== undefined && granted.port !== wanted.port) return false;
  if (granted.host.startsWith("*.")) {
    return `.${wanted.host}`.endsWith(granted.host.slice(1)) && !isIPv4(wanted.host);
  }
  const [outer, outerBits = "32"] = granted.host.split("/");
  const [inner, innerBits = "32"] = wanted.host.split("/");
  if (!isIPv4(outer) || !isIPv4(inner)) return granted.host === wanted.host;
  const subnet = new BlockList();
  subnet.addSubnet(outer, Number(outerBits));
  return Number(innerBits) >= Number(outerBits) && subnet.check(inner);
}
