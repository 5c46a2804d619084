/** Questions about absolute, normalised paths. */
import { basename, dirname, isAbsolute, join, relative } from "node:path";

/** As many as Linux follows for one path. */
export const MAX_LINKS = 40;

/** Whether `path` is `folder` or lies in it. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder === "/" ? folder : `${folder}/`);
}

/** `path`, then each folder above it. */
export function* upwardFrom(path: string): Generator<string> {
  for (; path !== "/"; path = dirname(path)) yield path;
  yield "/";
}

export function overlap(a: string, b: string): boolean {
  return isWithin(a, b) || isWithin(b, a);
}

/** Whether `path` is one of `folders` or lies under one. */
export function isWithinAny(path: string, folders: ReadonlySet<string>): boolean {
  return upwardFrom(path).some((folder) => folders.has(folder));
}

/** `path` with links resolved, as far as it exists. */
export function realPath(path: string): string {
  const missing: string[] = [];
  for (const existing of upwardFrom(path)) {
    try {
      return join(Deno.realPathSync(existing), ...missing);
    } catch {
      missing.unshift(basename(existing));
    }
  }
  return path;
}

/** Where each link on the way to `path` really is, and last where `path` leads. */
export function placesOnTheWay(path: string): string[] {
  const links: string[] = [];
  const names = path.split("/");
  let reached = "/";
  while (names.length > 0) {
    const next = join(reached, names.shift()!);
    const target = links.length < MAX_LINKS ? linkAt(next) : undefined;
    if (target === undefined) reached = next;
    else {
      links.push(next);
      names.unshift(...target.split("/"));
      if (isAbsolute(target)) reached = "/";
    }
  }
  return [...links, reached];
}

/** The target of the link at `path`, if a link is there. */
export function linkAt(path: string): string | undefined {
  try {
    return Deno.readLinkSync(path);
  } catch {
    return undefined;
  }
}

/** What is at `path` itself. A link counts even if it leads nowhere. */
export function entryAt(path: string): Deno.FileInfo | undefined {
  try {
    return Deno.lstatSync(path);
  } catch {
    return undefined;
  }
}

/** Unlike `kindOnDisk`, it counts a device, a pipe and a socket. */
export function exists(path: string): boolean {
  try {
    return Boolean(Deno.statSync(path));
  } catch {
    return false;
  }
}

export function kindOnDisk(path: string): "file" | "folder" | undefined {
  try {
    const { isFile, isDirectory } = Deno.statSync(path);
    return isFile ? "file" : isDirectory ? "folder" : undefined;
  } catch {
    return undefined;
  }
}

/** `path` if it is a folder, or else the first folder above it that exists. */
export function nearestFolder(path: string): string {
  return upwardFrom(path).find((at) => kindOnDisk(at) === "folder")!;
}

/** Relative to `folder` if it lies there. */
export function displayPath(path: string, folder: string = Deno.cwd()): string {
  return isAbsolute(path) && isWithin(path, folder) ? relative(folder, path) || "." : path;
}

/** Whether `path` is a file or, if nothing is there, has a dot in its name as a file's has. */
export function looksLikeFile(path: string): boolean {
  const kind = kindOnDisk(path);
  return kind ? kind === "file" : basename(path).includes(".");
}
