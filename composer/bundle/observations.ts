/**
 * A build sees the disk only through an `Observer`, which notes each answer, "nothing there"
 * included. While all those answers hold, building again would give the same result.
 */
import { dirname } from "node:path";
import { digest } from "../base/digest.ts";
import { BUNDLE_LIMITS, inMiB, tooLarge } from "./limits.ts";
import { isWithinAny } from "../base/paths.ts";

export interface Observations {
  /** Where each path led: a real path, with a closing slash for a folder, or "" for nowhere. */
  places: [path: string, place: string][];
  contents: [path: string, hash: string, stamp: string][];
  /** When each folder that was listed last gained, lost or replaced an entry. */
  listings: [path: string, changed: number][];
}

/** The coarsest clock of a file system. Within one tick, a second edit leaves the same times. */
const TICK_MS = 2000;

export class Observer {
  #places = new Map<string, string>();
  #contents = new Map<string, { bytes: Uint8Array<ArrayBuffer>; stamp: string }>();
  #fixedFolders = new Set<string>();
  #listings = new Map<string, { entries: Deno.DirEntry[]; changed: number }>();
  #bytesRead = 0;
  #hides: (path: string) => boolean;

  /** A path that it `hides` leads nowhere. */
  constructor(hides: (path: string) => boolean = () => false) {
    this.#hides = hides;
  }

  /** The real path of the regular file at `path`. A pipe or a device is never opened. */
  file(path: string): string | undefined {
    const place = this.#place(path);
    return place && !place.endsWith("/") ? place : undefined;
  }

  /** The real path of the folder at `path`. */
  folder(path: string): string | undefined {
    const place = this.#place(path);
    return place.endsWith("/") ? place.slice(0, -1) || "/" : undefined;
  }

  /** Reads a path that `file` gave. */
  read(path: string): Uint8Array<ArrayBuffer> {
    const known = this.#contents.get(path);
    if (known) return known.bytes;
    const info = Deno.statSync(path);
    this.#bytesRead += info.size;
    if (this.#bytesRead > BUNDLE_LIMITS.sourceBytes) {
      throw tooLarge(`${inMiB(BUNDLE_LIMITS.sourceBytes)} of sources`);
    }
    if (this.#contents.size >= BUNDLE_LIMITS.files) throw tooLarge(`${BUNDLE_LIMITS.files} files`);
    const bytes = Deno.readFileSync(path);
    this.#contents.set(path, { bytes, stamp: stampOf(info) });
    return bytes;
  }

  /** The entries of a folder by name, or none if it cannot be listed. */
  list(folder: string): Deno.DirEntry[] {
    let known = this.#listings.get(folder);
    if (!known) {
      this.#listings.set(folder, known = { entries: [], changed: changeOf(folder) });
      try {
        known.entries = [...Deno.readDirSync(folder)].sort((a, b) => a.name < b.name ? -1 : 1);
      } catch { /* Nothing can be imported from there. */ }
    }
    return known.entries;
  }

  /** When a folder that was listed last changed. */
  changed(folder: string): number {
    return this.#listings.get(folder)!.changed;
  }

  /** What `work` alone looks at is not noted. */
  aside<T>(work: () => T): T {
    const noted = [
      new Map(this.#places),
      new Map(this.#contents),
      new Map(this.#listings),
    ] as const;
    try {
      return work();
    } finally {
      [this.#places, this.#contents, this.#listings] = noted;
    }
  }

  /** Declares that what a folder holds never changes, as with one version of a fetched package. */
  fix(folder: string): void {
    this.#place(folder);
    this.#fixedFolders.add(folder);
  }

  isFixed(path: string): boolean {
    return isWithinAny(dirname(path), this.#fixedFolders);
  }

  async observations(): Promise<Observations> {
    const contents: Observations["contents"] = [];
    for (const [path, { bytes, stamp }] of this.#contents) {
      if (!this.isFixed(path)) contents.push([path, await digest(bytes), stamp]);
    }
    return {
      places: [...this.#places].filter(([path]) => !this.isFixed(path)),
      contents,
      listings: [...this.#listings].map(([path, { changed }]) => [path, changed]),
    };
  }

  #place(path: string): string {
    if (this.#hides(path)) return "";
    let place = this.#places.get(path);
    if (place === undefined) this.#places.set(path, place = placeOf(path));
    return place;
  }
}

export async function stillHold({ places, contents, listings }: Observations): Promise<boolean> {
  // An earlier release's recipe has no listings.
  if (!listings || listings.some(([path, changed]) => changeOf(path) !== changed)) return false;
  if (places.some(([path, place]) => placeOf(path) !== place)) return false;
  for (const observed of contents) {
    const [path, hash, stamp] = observed;
    const current = await stampIfContent(path, { hash, stamp });
    if (current === undefined) return false;
    observed[2] = current;
  }
  return true;
}

/** The file's present stamp, if it has this content. A stamp that is unchanged spares the read. */
export async function stampIfContent(
  path: string,
  known: { hash: string; stamp: string },
): Promise<string | undefined> {
  try {
    const info = Deno.statSync(path);
    if (!info.isFile || info.size > BUNDLE_LIMITS.sourceBytes) return;
    const stamp = stampOf(info);
    if (stamp && stamp === known.stamp) return stamp;
    if (await digest(Deno.readFileSync(path)) === known.hash) return stamp;
  } catch { /* It has gone, or cannot be read. */ }
}

/** Changes with every write, since no program can set `ctime`. It is "" while that is unsure. */
export function stampOf({ ctime, mtime, size, ino }: Deno.FileInfo): string {
  if (!ctime || Date.now() - ctime.getTime() < TICK_MS) return "";
  return `${ino}:${size}:${ctime.getTime()}:${mtime?.getTime()}`;
}

function changeOf(folder: string): number {
  try {
    return Deno.statSync(folder).ctime?.getTime() ?? 0;
  } catch {
    return -1;
  }
}

function placeOf(path: string): string {
  try {
    const info = Deno.statSync(path);
    if (info.isDirectory) return `${Deno.realPathSync(path).replace(/\/$/, "")}/`;
    return info.isFile ? Deno.realPathSync(path) : "";
  } catch {
    return "";
  }
}
