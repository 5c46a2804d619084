/**
 * A map that seldom has more than one entry, and is made or emptied for every call. A `Map` would
 * allocate a table each time, which made V8's collector a quarter of such a call. It keeps no order.
 */
export class SmallMap<Key extends object, Value> {
  #key: Key | undefined;
  #value: Value | undefined;
  #others: Map<Key, Value> | undefined;

  get size(): number {
    return (this.#key ? 1 : 0) + (this.#others?.size ?? 0);
  }

  has(key: Key): boolean {
    return key === this.#key || this.#others?.has(key) === true;
  }

  get(key: Key): Value | undefined {
    return key === this.#key ? this.#value : this.#others?.get(key);
  }

  set(key: Key, value: Value): void {
    if (key === this.#key || !this.#key && !this.#others?.has(key)) {
      this.#key = key;
      this.#value = value;
    } else (this.#others ??= new Map()).set(key, value);
  }

  /** Returns whether it was there. */
  delete(key: Key): boolean {
    if (key !== this.#key) return this.#others?.delete(key) === true;
    this.#key = this.#value = undefined;
    return true;
  }

  /** A copy. */
  entries(): [Key, Value][] {
    const others = [...this.#others ?? []];
    return this.#key ? [[this.#key, this.#value!], ...others] : others;
  }
}
