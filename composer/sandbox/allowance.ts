/** A token bucket: so much a second, of which some seconds' worth may be saved up. */
export class Allowance {
  readonly #perSecond: number;
  readonly #most: number;
  #left: number;
  #updated = performance.now();

  constructor(perSecond: number, savedSeconds: number) {
    this.#perSecond = perSecond;
    this.#left = this.#most = perSecond * savedSeconds;
  }

  /** Spends `amount`, on credit if need be. Returns the milliseconds until the debt is paid. */
  spend(amount: number): number {
    const now = performance.now();
    const earned = (now - this.#updated) / 1000 * this.#perSecond;
    this.#updated = now;
    this.#left = Math.min(this.#most, this.#left + earned) - amount;
    return Math.max(0, -this.#left / this.#perSecond * 1000);
  }
}
