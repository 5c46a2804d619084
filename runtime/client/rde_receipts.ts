import type { ComposerLink } from "../wire/composer_link.ts";

/**
 * Counts how often this PD has received each RDE. The composer keeps one entry for a right, however
 * often it arrives, so the entry must stay until the last receipt is dropped.
 */
export class RdeReceipts {
  readonly #composer: ComposerLink;
  readonly #byName = new Map<string, Set<object>>();
  readonly #accepting = new Set<Promise<unknown>>();

  constructor(composer: ComposerLink) {
    this.#composer = composer;
  }

  /** Takes an RDE that was offered. `make` gets its name, and returns the receipt. */
  accept<Receipt extends object>(
    offer: { from: number; ticket: number },
    make: (name: string) => Receipt,
  ): Promise<Receipt> {
    const accepted = this.#composer.request("accept", offer).then(({ value: name }) => {
      const receipt = make(name);
      this.#byName.set(name, (this.#byName.get(name) ?? new Set()).add(receipt));
      return receipt;
    }).finally(() => this.#accepting.delete(accepted));
    this.#accepting.add(accepted);
    return accepted;
  }

  has(name: string, receipt: object): boolean {
    return this.#byName.get(name)?.has(receipt) === true;
  }

  /** Gives up one receipt, or with none all of them. `last` runs as the entry itself goes. */
  async drop(name: string, receipt: object | undefined, last: () => Promise<void>): Promise<void> {
    const receipts = this.#byName.get(name);
    if (!receipt) receipts?.clear();
    else if (!receipts?.delete(receipt)) return;
    // An answer that is on its way may name the same entry.
    while (receipts?.size === 0 && this.#accepting.size > 0) {
      await Promise.allSettled(this.#accepting);
    }
    if (receipts?.size) return;
    this.#byName.delete(name);
    await last();
  }
}
