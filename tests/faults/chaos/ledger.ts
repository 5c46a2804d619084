import { compiledBytes, liveBytes } from "./heap.ts";

/** Keeps count of a server's resources. Anything that it prints is a finding. */
export class Ledger {
  #unfreed = new Set();
  #made = 0;

  /** A new resource's id, its `onFree`, and a function to call whenever it is used. */
  enter() {
    const id = `${Deno.pid}/${++this.#made}`;
    this.#unfreed.add(id);
    return {
      id,
      onFree: () => this.#unfreed.delete(id) || console.error(`onFree of ${id} ran twice`),
      used: () => this.#unfreed.has(id) || console.error(`${id} was used after its onFree`),
    };
  }

  get unfreed() {
    return this.#unfreed.size;
  }

  vitals = () => ({
    liveBytes: liveBytes(),
    compiledBytes: compiledBytes(),
    unfreed: this.unfreed,
  });
}
