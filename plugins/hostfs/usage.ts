/**
 * Keeps a folder within a quota. Other programs change the folder too, so no ledger could be right.
 * Growth is added to an estimate, and the folder is measured anew before anything is refused.
 */
import { fstatSync, lstatSync } from "node:fs";
import { join } from "node:path";
import { CallError } from "bulkhead";

/** What a file or folder costs besides its bytes. It also bounds how much a measurement visits. */
export const ENTRY_BYTES = 4096;

/** After a longer measurement the estimate stands for a while, so refusals cannot hog the server. */
const CHEAP_ENTRIES = 1000;
const REST_MS_PER_ENTRY = 0.1;

export class Usage {
  /** A file that was unlinked takes room until it is closed. */
  readonly descriptors = new Set<number>();
  #estimate = Infinity;
  #restUntil = 0;

  constructor(readonly root: string, readonly quota: number) {}

  /** Notes growth that is about to happen, or refuses it. */
  grow(bytes: number): void {
    if (bytes <= 0) return;
    const fits = (): boolean => this.#estimate + bytes <= this.quota;
    if (!fits() && performance.now() >= this.#restUntil) this.#measure();
    if (!fits()) {
      throw new CallError("QUOTA_EXCEEDED", `the quota on this folder is ${this.quota} bytes`);
    }
    this.#estimate += bytes;
  }

  #measure(): void {
    let total = 0;
    let entries = 0;
    for (const size of this.#sizes()) {
      entries++;
      total += ENTRY_BYTES + size;
      if (total > this.quota) break;
    }
    this.#estimate = total;
    if (entries > CHEAP_ENTRIES) this.#restUntil = performance.now() + entries * REST_MS_PER_ENTRY;
  }

  *#sizes(): Generator<number> {
    for (const descriptor of this.descriptors) {
      const { nlink, size } = fstatSync(descriptor);
      if (nlink === 0) yield size;
    }
    const folders = [this.root];
    for (const folder of folders) {
      try {
        for (const { name, isDirectory } of Deno.readDirSync(folder)) {
          const place = join(folder, name);
          if (isDirectory) folders.push(place);
          yield isDirectory ? 0 : lstatSync(place, { throwIfNoEntry: false })?.size ?? 0;
        }
      } catch (error) {
        // No client can have put anything there. Any other failure could hide what one has.
        const { NotFound, PermissionDenied } = Deno.errors;
        if (!(error instanceof NotFound || error instanceof PermissionDenied)) throw error;
      }
    }
  }
}
