/**
 * The one place where a client's path becomes a path on the host.
 *
 * Deno follows links out of a granted folder, and ignores `O_NOFOLLOW`. So every name on the way is
 * looked at first, and a link is never followed. All of it is synchronous: no other client's rename
 * can come between the look and the use.
 */
import * as host from "node:fs";
import { join } from "node:path";
import { CallError } from "bulkhead";
import type { Stat } from "../fs/protocol.ts";
import { byName, checkNotRoot, checkRename, type Kind, type Path, pathError } from "../fs/rules.ts";

const { O_RDONLY, O_RDWR, O_CREAT, O_EXCL, O_NONBLOCK, O_NOCTTY } = host.constants;
const MAX_LISTED = 50_000;

export class HostFolder {
  /** `root` is absolute, and is the operator's choice: it alone may be a link. */
  constructor(readonly root: string) {}

  /** Only the last name may be missing. */
  kindAt(path: Path): Kind | undefined {
    const { info } = this.#find(path);
    return info && kindOf(info);
  }

  stat(path: Path): Stat {
    return statOf(this.#get(path).info);
  }

  list(path: Path): { name: string; kind: Kind }[] {
    const { place, info } = this.#get(path);
    if (!info.isDirectory()) throw pathError("NOT_A_FOLDER", path);
    const entries: { name: string; kind: Kind }[] = [];
    for (const { name, isFile, isDirectory } of Deno.readDirSync(place)) {
      const kind = isFile ? "file" : isDirectory ? "folder" : "other";
      if (entries.push({ name, kind }) <= MAX_LISTED) continue;
      throw new CallError("LIMIT_EXCEEDED", `the limit on a listing is ${MAX_LISTED} names`);
    }
    return entries.sort(byName);
  }

  /** Returns a descriptor, which the caller must close. */
  open(path: Path, writable: boolean): number {
    const { place, info } = this.#get(path);
    if (!info.isFile()) throw pathError("NOT_A_FILE", path);
    // Another program may swap the file first: for a pipe, which would block, or for a link.
    const descriptor = host.openSync(place, (writable ? O_RDWR : O_RDONLY) | O_NONBLOCK | O_NOCTTY);
    const opened = host.fstatSync(descriptor);
    if (opened.isFile() && identityOf(opened) === identityOf(info)) return descriptor;
    host.closeSync(descriptor);
    throw new CallError("IO_ERROR", "the file was replaced as it was being opened");
  }

  /** Returns a descriptor, which the caller must close. `O_EXCL` follows no link. */
  create(path: Path): number {
    const { place, info } = this.#find(path);
    if (info) throw pathError("EXISTS", path);
    return host.openSync(place, O_RDWR | O_CREAT | O_EXCL, 0o666);
  }

  mkdir(path: Path): void {
    host.mkdirSync(this.#find(path).place);
  }

  rename(move: { from: Path; to: Path }): void {
    const source = this.#get(move.from);
    const target = this.#find(move.to);
    const kinds = { source: kindOf(source.info), target: target.info && kindOf(target.info) };
    if (checkRename(move, kinds)) host.renameSync(source.place, target.place);
  }

  unlink(path: Path): void {
    checkNotRoot(path);
    const { place, info } = this.#get(path);
    if (kindOf(info) === "other") throw pathError("NOT_A_FILE", path);
    try {
      Deno.removeSync(place);
    } catch (error) {
      throw (error as { code?: string }).code === "ENOTEMPTY"
        ? pathError("NOT_EMPTY", path)
        : error;
    }
  }

  #get(path: Path): { place: string; info: host.Stats } {
    const { place, info } = this.#find(path);
    if (!info) throw pathError("NOT_FOUND", path);
    return { place, info };
  }

  #find(path: Path): { place: string; info: host.Stats | undefined } {
    let place = this.root;
    let info: host.Stats | undefined = host.statSync(place);
    for (const [index, name] of path.entries()) {
      if (!info?.isDirectory()) {
        throw pathError(info ? "NOT_A_FOLDER" : "NOT_FOUND", path.slice(0, index));
      }
      place = join(place, name);
      info = host.lstatSync(place, { throwIfNoEntry: false });
    }
    return { place, info };
  }
}

export function statOf(info: host.Stats): Stat {
  return { kind: kindOf(info), size: info.isFile() ? info.size : 0, modified: info.mtime };
}

export function identityOf({ dev, ino }: host.Stats): string {
  return `${dev}:${ino}`;
}

function kindOf(info: host.Stats): Kind {
  return info.isFile() ? "file" : info.isDirectory() ? "folder" : "other";
}
