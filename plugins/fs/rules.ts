/** What `std:fs` and `std:hostfs` must agree on, beyond their schemas. */
import { CallError } from "bulkhead";
import type { Stat } from "./protocol.ts";

/** The names along a path. The root has none. */
export type Path = readonly string[];
export type Kind = Stat["kind"];

const WORDS = {
  NOT_FOUND: "does not exist",
  EXISTS: "exists already",
  NOT_A_FILE: "is not a file",
  NOT_A_FOLDER: "is not a folder",
  NOT_EMPTY: "is not empty",
};

export function pathError(code: keyof typeof WORDS, path: Path): CallError {
  return new CallError(code, `${JSON.stringify(`/${path.join("/")}`)} ${WORDS[code]}`);
}

export function checkWritable(writable: boolean): void {
  if (!writable) throw new CallError("READ_ONLY", "this handle was opened without write: true");
}

export function checkNotRoot(path: Path): void {
  if (path.length === 0) throw new CallError("INVALID_ARGUMENT", "the root cannot be changed");
}

/** Returns whether there is anything to do. `target` is what is at `to` now. */
export function checkRename(
  { from, to }: { from: Path; to: Path },
  { source, target }: { source: Kind; target: Kind | undefined },
): boolean {
  checkNotRoot(from);
  if (source === "other") throw pathError("NOT_A_FILE", from);
  if (from.every((name, index) => name === to[index])) {
    if (from.length === to.length) return false;
    throw new CallError("INVALID_ARGUMENT", "a folder cannot be moved into itself");
  }
  if (target && !(source === "file" && target === "file")) throw pathError("EXISTS", to);
  return true;
}

export function byName(a: { name: string }, b: { name: string }): number {
  return a.name < b.name ? -1 : 1;
}

/** The folders that `mkdir` has to make, outermost first. Each must be made before the next. */
export function* foldersToMake(
  { path, recursive }: { path: Path; recursive: boolean },
  kindAt: (path: Path) => Kind | undefined,
): Generator<Path> {
  for (let depth = recursive ? 0 : path.length; depth <= path.length; depth++) {
    const folder = path.slice(0, depth);
    const kind = kindAt(folder);
    if (!kind) yield folder;
    else if (!recursive) throw pathError("EXISTS", folder);
    else if (kind !== "folder") throw pathError("NOT_A_FOLDER", folder);
  }
}
