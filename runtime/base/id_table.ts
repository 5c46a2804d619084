const SLOTS = 251;

/**
 * Entries by ids that count upwards, most of which soon go. A `Map` would be rebuilt again and
 * again, and each discarded table keeps the next alive, which made V8's collector a third of a call.
 */
export class IdTable<Entry extends { readonly id: number }> {
  readonly #recent: (Entry | undefined)[] = new Array(SLOTS).fill(undefined);
  /** Those that were still there when a later entry needed their slot. */
  readonly #lasting = new Map<number, Entry>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get(id: number): Entry | undefined {
    const entry = this.#recent[id % SLOTS];
    return entry?.id === id ? entry : this.#lasting.get(id);
  }

  /** No entry may have its id already. */
  add(entry: Entry): void {
    const slot = entry.id % SLOTS;
    const earlier = this.#recent[slot];
    if (earlier) this.#lasting.set(earlier.id, earlier);
    this.#recent[slot] = entry;
    this.#size++;
  }

  /** Returns whether it was there. */
  delete(id: number): boolean {
    if (this.#recent[id % SLOTS]?.id === id) this.#recent[id % SLOTS] = undefined;
    else if (!this.#lasting.delete(id)) return false;
    this.#size--;
    return true;
  }

  /** A copy, in the order of the ids. */
  all(): Entry[] {
    const recent = this.#recent.filter((entry) => entry !== undefined);
    return [...this.#lasting.values(), ...recent].sort((left, right) => left.id - right.id);
  }
}
