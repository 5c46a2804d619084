/** The packages of a Deno or npm workspace, which a name means before any registry's package. */
import { join, resolve } from "node:path";
import { isWithin, upwardFrom } from "../base/paths.ts";
import { asConfig, type Config, firstConfig, readConfig, textAt } from "./config_file.ts";
import type { Observer } from "./observations.ts";
import { DENO_CONFIGS } from "./project.ts";

export interface Member {
  root: string;
  /** Its `package.json`, or the `deno.json` that names it, which has the same keys for that. */
  manifest: Config;
  from: "deno.json" | "package.json";
}

/** How far below the root `**` looks for members. */
const DEEPEST = 5;

/** The root of the workspace that the folder `from` belongs to. */
export function workspaceRoot(observer: Observer, from: string): string | undefined {
  const project = projectFolder(observer, from);
  if (project === undefined) return;
  return upwardFrom(project).find((root) => {
    const members = memberFolders(observer, root);
    return members !== undefined && (root === project || members.includes(project));
  });
}

/** The member or linked package of this name, for a file in the folder `from`. */
export function findMember(
  observer: Observer,
  { name, from }: { name: string; from: string },
): Member | undefined {
  const top = workspaceRoot(observer, from) ?? projectFolder(observer, from);
  if (top === undefined) return;
  const links = texts(denoConfigIn(observer, top)?.links)
    .flatMap((path) => observer.folder(resolve(top, path)) ?? []);
  for (const root of [top, ...memberFolders(observer, top) ?? [], ...links]) {
    const config = denoConfigIn(observer, root);
    if (config && textAt(config, "name") === name && config.exports) {
      return { root, manifest: config, from: "deno.json" };
    }
    const manifest = readConfig(observer, join(root, "package.json"));
    // A project is often named after the package that it tries out.
    if (manifest && textAt(manifest, "name") === name && root !== top) {
      return { root, manifest, from: "package.json" };
    }
  }
}

/** The nearest folder that has a `deno.json` or a `package.json`. */
export function projectFolder(observer: Observer, from: string): string | undefined {
  return upwardFrom(from).find((folder) =>
    [...DENO_CONFIGS, "package.json"].some((name) => observer.file(join(folder, name)))
  );
}

export function denoConfigIn(observer: Observer, folder: string): Config | undefined {
  return firstConfig(observer, DENO_CONFIGS.map((name) => join(folder, name)));
}

const listed = new WeakMap<Observer, Map<string, string[] | undefined>>();

/** There are none if `root` declares no workspace. */
function memberFolders(observer: Observer, root: string): string[] | undefined {
  const known = listed.get(observer) ?? new Map();
  listed.set(observer, known);
  if (!known.has(root)) known.set(root, listMembers(observer, root));
  return known.get(root);
}

function listMembers(observer: Observer, root: string): string[] | undefined {
  const deno = denoConfigIn(observer, root)?.workspace;
  const npm = readConfig(observer, join(root, "package.json"))?.workspaces;
  if (!deno && !npm) return;
  const patterns = [deno, asConfig(deno).members, npm, asConfig(npm).packages].flatMap(texts);
  const expand = (pattern: string) =>
    isWithin(resolve(root, pattern), root) ? matching(observer, root, pattern.split("/")) : [];
  const excluded = patterns.filter((each) => each.startsWith("!"))
    .flatMap((each) => expand(each.slice(1)));
  const included = patterns.filter((each) => !each.startsWith("!")).flatMap(expand);
  return [...new Set(included).difference(new Set(excluded))];
}

function matching(observer: Observer, top: string, steps: string[]): string[] {
  const below = (folder: string) =>
    observer.list(folder)
      .filter(({ name, isFile }) => !isFile && name !== "node_modules" && !name.startsWith("."))
      .map(({ name }) => name);
  const step = (folder: string, names: string[]) =>
    names.flatMap((name) => observer.folder(join(folder, name)) ?? [])
      .filter((path) => isWithin(path, top));
  let folders = [top];
  for (const pattern of steps) {
    if (pattern === "**") {
      for (let depth = 0; depth < DEEPEST; depth++) {
        folders = [...new Set(folders.flatMap((at) => [at, ...step(at, below(at))]))];
      }
    } else if (pattern.includes("*")) {
      const fits = (name: string) => fitsWildcards(name, pattern);
      folders = [...new Set(folders.flatMap((at) => step(at, below(at).filter(fits))))];
    } else folders = folders.flatMap((at) => step(at, [pattern]));
  }
  return folders;
}

/** A regular expression would let a hostile pattern take exponential time. */
function fitsWildcards(name: string, pattern: string): boolean {
  const [head, ...parts] = pattern.split("*");
  const tail = parts.pop()!;
  if (!name.startsWith(head)) return false;
  let at = head.length;
  for (const part of parts) {
    const found = name.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return name.slice(at).endsWith(tail);
}

function texts(list: unknown): string[] {
  return Array.isArray(list) ? list.filter((each) => typeof each === "string") : [];
}
