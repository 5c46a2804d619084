/**
 * Finds what a PD's grants name on disk. Landlock knows a file by its inode, so one that may be made
 * or replaced needs its folder, unless the PD is to be held exactly.
 */
import { dirname, join } from "node:path";
import { Failure } from "../../base/errors.ts";
import {
  isWithin,
  kindOnDisk,
  linkAt,
  looksLikeFile,
  MAX_LINKS,
  nearestFolder,
} from "../../base/paths.ts";
import { findProgram } from "../../base/find_program.ts";
import { runsNativeCode } from "../../plan/plan.ts";
import { grantedVariables } from "../environment.ts";
import type { DenoProgram } from "../launcher.ts";
import type { Sandbox } from "../sandbox.ts";
import { libcPath, mappedFiles } from "./libc.ts";
import type { Grants } from "./wall.ts";

/** What can be run can be read, so not all of /usr: a container often has its project in /usr/src. */
const SYSTEM_PROGRAMS = ["", "/usr", "/usr/local"]
  .flatMap((top) => ["bin", "sbin", "lib", "libexec"].map((name) => `${top}/${name}`))
  .concat("/usr/share");
/** These name something else in each process: here, the composer's own terminal or memory. */
const OF_THE_CALLER = /^\/(dev\/(std(in|out|err)|fd)|proc\/(thread-)?self)(\/|$)/;

/** `exact` tells whether the readable paths are no wider than the grants. */
export function survey(
  { permissions, links, keepCaches }: Sandbox,
  { files, denoDir, env }: DenoProgram,
): { grants: Grants; exact: boolean } {
  const { read = [], write = [], exec = [], native = [] } = permissions;
  const locate = (paths: string[] | true): string[] =>
    paths === true
      ? ["/"]
      : paths.filter((path) => !OF_THE_CALLER.test(path)).flatMap((path) =>
        follow(path, links.untrusted) ?? []
      );
  const [reads, writes] = [locate(read), locate(write)];
  reads.push(...locate(links.read));
  writes.push(...locate(links.write));
  if (links.exact) {
    for (const path of writes) make(path);
    if (runsNativeCode(permissions)) reads.filter((path) => !looksLikeFile(path)).forEach(make);
  }
  const widen = (paths: string[]) =>
    links.exact ? paths : paths.map((path) => isDevice(path) ? path : nearestFolder(path));
  const readable = widen(reads);
  const libraries = native === true ? [] : locate(native.filter((entry) => entry.startsWith("/")));
  const programs = exec === true
    ? [...locate(SYSTEM_PROGRAMS), ...readable]
    : locate(exec.flatMap((entry) => findProgram(entry, env.PATH) ?? []));
  const caches = [...Deno.readDirSync(denoDir)].map(({ name }) => join(denoDir, name));
  const own = locate([...files, ...keepCaches ? [denoDir] : []]);
  const mapped = mappedFiles();
  return {
    exact: readable.every((folder) => reads.some((path) => isWithin(folder, path))),
    grants: {
      permissions,
      readable: [
        ...own,
        ...readable,
        ...libraries,
        ...permissions.net ? resolverFolder() : [],
      ],
      writable: [...widen(writes), ...keepCaches ? [denoDir] : []],
      programs: [
        ...programs,
        ...locate(programs.flatMap((path) => interpretersOf(path, env.PATH))),
      ],
      caches,
      deno: {
        programs: [Deno.execPath(), ...mapped.filter((path) => /\/ld-[^/]*$/.test(path))],
        libraries: mapped.filter((path) => /\.so(\.\d+)*$/.test(path)),
        modules: dirname(libcPath()),
      },
      proxyPorts: grantedVariables(permissions.env).flatMap(proxyPort),
    },
  };
}

/** `path` with links resolved, unless one leads out of a folder where native code may have put it. */
function follow(
  path: string,
  untrusted: string[],
  budget = { links: MAX_LINKS },
): string | undefined {
  if (untrusted.length === 0 && kindOnDisk(path)) return Deno.realPathSync(path);
  let at = "/";
  for (const name of path.split("/")) {
    const next = join(at, name);
    const target = linkAt(next);
    if (target === undefined) {
      at = next;
      continue;
    }
    // One count serves all depths, or links that each name two others would take forever.
    if (budget.links-- === 0) return undefined;
    const whole = target.startsWith("/") ? target : `${at}/${target}`;
    const real = follow(whole, untrusted, budget);
    if (!real || untrusted.some((top) => isWithin(at, top) && !isWithin(real, top))) {
      return undefined;
    }
    at = real;
  }
  return at;
}

function isDevice(path: string): boolean {
  try {
    const { isCharDevice, isBlockDevice } = Deno.statSync(path);
    return Boolean(isCharDevice || isBlockDevice);
  } catch {
    return false;
  }
}

function make(path: string): void {
  try {
    const isFile = looksLikeFile(path);
    Deno.mkdirSync(isFile ? dirname(path) : path, { recursive: true });
    if (isFile) Deno.writeFileSync(path, new Uint8Array(), { createNew: true });
  } catch (error) {
    if (error instanceof Deno.errors.AlreadyExists) return;
    throw new Failure(`a granted path is missing and cannot be made: ${(error as Error).message}`);
  }
}

/**
 * A script's author must not choose what its PD can read. So an interpreter is a file among the
 * system's programs, or machine code that the system's `env` finds on the search path.
 */
function interpretersOf(script: string, searchPath: string): string[] {
  const line = /^#!([^\n\0]*)/.exec(headOf(script))?.[1] ?? "";
  const [first, ...rest] = line.trim().split(/\s+/);
  if (!isSystemProgram(first)) return [];
  const name = first.endsWith("/env") && rest.find((word) => /^\w[\w.-]*$/.test(word));
  const found = name && findProgram(name, searchPath);
  const counts = found && (isSystemProgram(found) || headOf(found).startsWith("\x7fELF"));
  return counts ? [first, found] : [first];
}

function isSystemProgram(path: string): boolean {
  // After a link, `..` leads somewhere else than it seems to.
  return !path.split("/").includes("..") && SYSTEM_PROGRAMS.some((top) => isWithin(path, top)) &&
    kindOnDisk(path) === "file" && findProgram(path, "") !== undefined;
}

/** Empty for anything but a file that can be read. */
function headOf(path: string): string {
  if (kindOnDisk(path) !== "file") return "";
  try {
    using file = Deno.openSync(path);
    const head = new Uint8Array(256);
    return new TextDecoder().decode(head.subarray(0, file.readSync(head) ?? 0));
  } catch {
    return "";
  }
}

/** A resolver's daemon replaces its file, which a rule on the file itself would not outlast. */
function resolverFolder(): string[] {
  const folder = dirname(follow("/etc/resolv.conf", []) ?? "/");
  return folder.startsWith("/run/") ? [folder] : [];
}

function proxyPort([name, value]: [string, string]): number[] {
  if (!/^(https?|all)_proxy$/i.test(name)) return [];
  const url = URL.parse(value.includes("://") ? value : `http://${value}`);
  const usual = { "http:": 80, "https:": 443 }[url?.protocol ?? ""] ?? 1080;
  return url ? [Number(url.port || usual)] : [];
}
