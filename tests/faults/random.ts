/** A small seeded generator (a Weyl sequence, hashed). Each list of seeds gives its own series. */
export class Random {
  #state = 0;

  constructor(...seeds) {
    for (const seed of seeds) {
      this.#state ^= seed;
      this.#state = this.#next();
    }
  }

  /** From 0 to `bound - 1`. */
  below(bound) {
    return Math.floor(this.#next() / 2 ** 32 * bound);
  }

  oneIn(count) {
    return this.below(count) === 0;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  /** Up to `most` results of `make`. */
  some(most, make) {
    return Array.from({ length: this.below(most + 1) }, make);
  }

  #next() {
    let mixed = this.#state = this.#state + 0x9e3779b9 | 0;
    mixed = Math.imul(mixed ^ mixed >>> 16, 0x85ebca6b);
    mixed = Math.imul(mixed ^ mixed >>> 13, 0xc2b2ae35);
    return (mixed ^ mixed >>> 16) >>> 0;
  }
}
