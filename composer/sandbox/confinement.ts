/** Works out what a PD's process tells Landlock. runtime/confine.ts says why. */
import { dirname } from "node:path";
import type { Confinement } from "../../schemas/control.ts";
import { isWithin, nearestFolder, realPath } from "../base/paths.ts";
import type { Permissions } from "../plan/plan.ts";
import { grantedVariables } from "./environment.ts";
import { libcPath } from "./libc.ts";

/** What Deno and the C library open by themselves. None of it is secret. */
const ALWAYS = [
  "/dev/null",
  "/dev/urandom",
  "/etc/localtime",
  "/proc/self",
  "/sys/devices/system/cpu",
  "/sys/fs/cgroup",
  "/usr/share/zoneinfo",
];
const NAME_SERVICE = ["/etc/ld.so.cache", "/etc/nsswitch.conf"];
const FOR_NET = ["gai.conf", "host.conf", "hosts", "resolv.conf", "services", "ssl/certs"]
  .map((name) => `/etc/${name}`);
const FOR_SYS = ["cpuinfo", "loadavg", "meminfo", "stat", "sys/kernel", "uptime"]
  .map((name) => `/proc/${name}`).concat("/etc/group", "/etc/passwd");

export interface Sandbox {
  /** The working folder. */
  folder: string;
  permissions: Permissions;
  linkTargets: string[];
  /** The only files beyond its grants that it may read. */
  bundles: string[];
  args: string[];
  memoryLimit: number;
  /** Only for a process that runs no plugin: gets the folder of its Deno's caches when it ends. */
  keepCaches?(folder: string): void;
}

export function confinementOf(
  { permissions, linkTargets, bundles, keepCaches }: Sandbox,
  ownFiles: string[],
): Confinement {
  const { read = [], write, net, sys, run, ffi = [], env } = permissions;
  const libc = libcPath();
  const common = {
    libc,
    keepLibc: ffi === true || ffi.some((path) => isWithin(libc, path)),
    composerPid: Deno.pid,
    mayWrite: Boolean(write || run || permissions.ffi || keepCaches),
    variables: grantedVariables(env),
  };
  // Such a PD can read anything already, and the programs that it runs would inherit the limits.
  if (read === true || run || permissions.ffi) return { ...common, approximate: false };

  // Landlock knows a file by its inode, so one that may be made or replaced needs its folder.
  const granted = [...read, ...linkTargets];
  const folders = granted.map(nearestFolder);
  const resolver = dirname(realPath("/etc/resolv.conf"));
  return {
    ...common,
    approximate: folders.some((folder) => !granted.some((path) => isWithin(folder, path))),
    writable: write === true ? ["/"] : write?.map(nearestFolder),
    readable: [
      ...[...ownFiles, ...bundles, ...folders, ...ALWAYS],
      ...net || sys ? [...NAME_SERVICE, dirname(libc)] : [],
      ...net ? [...FOR_NET, ...resolver.startsWith("/run/") ? [resolver] : []] : [],
      ...sys ? FOR_SYS : [],
    ],
  };
}
