/**
 * Notices changes to a set of files. It watches the folders above them, since an editor may replace
 * a file instead of writing to it, and git may replace a whole folder.
 */
import { dirname } from "node:path";
import { isWithin, nearestFolder, placesOnTheWay, upwardFrom } from "../base/paths.ts";

interface WatchListener {
  /** `known` is false for a mere neighbour of the files. */
  changed(path: string, known: boolean): void;
  failed(folder: string, error: Error): void;
}

export class FileWatch {
  /** It only grows: a check that fails may not get as far as the file that must be mended. */
  readonly #files = new Set<string>();
  /** The files, and every folder above them. */
  readonly #known = new Set<string>();
  /** A folder that could not be watched has an entry too, so that it is reported once. */
  readonly #watchers = new Map<string, Deno.FsWatcher | undefined>();
  readonly #listener: WatchListener;
  #closed = false;

  constructor(listener: WatchListener) {
    this.#listener = listener;
  }

  /** Returns whether anything is watched now that was not before. Paths are absolute. */
  add(files: string[]): boolean {
    if (this.#closed) return false;
    const before = this.#known.size + this.#watchers.size;
    // To point a link elsewhere is an edit too.
    for (const file of files.flatMap(placesOnTheWay)) {
      this.#files.add(file);
      for (const path of upwardFrom(file)) this.#known.add(path);
    }
    for (const parent of new Set(this.#files.values().map((file) => dirname(file)))) {
      const folder = nearestFolder(parent);
      if (this.#watchers.has(folder)) continue;
      this.#watchers.set(folder, undefined);
      this.#listen(folder).catch((error) => this.#listener.failed(folder, error));
    }
    return this.#known.size + this.#watchers.size > before;
  }

  close(): void {
    this.#closed = true;
    this.#forget("/");
  }

  async #listen(folder: string): Promise<void> {
    const watcher = Deno.watchFs(folder, { recursive: false });
    this.#watchers.set(folder, watcher);
    for await (const { kind, paths } of watcher) {
      for (const path of kind === "access" ? [] : paths) {
        // A watch stays with the folder that has gone, not with the one that takes its name.
        if (this.#known.has(path)) this.#forget(path);
        this.#listener.changed(path, this.#known.has(path));
      }
    }
  }

  #forget(path: string): void {
    for (const [folder, watcher] of this.#watchers) {
      if (!isWithin(folder, path)) continue;
      watcher?.close();
      this.#watchers.delete(folder);
    }
  }
}
