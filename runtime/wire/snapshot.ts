import { REFERENCE, type Reference } from "../../plugins/sdk/brands.ts";
import { Decoder } from "./decoder.ts";
import { Encoder } from "./encoder.ts";

/** Small snapshots share a buffer, since making one for each would cost as much as a call. */
const POOL_BYTES = 8192;
let pool = new Uint8Array(0);
let pooled = 0;

/** A value as it was when it was encoded. */
export class Snapshot {
  readonly #bytes: Uint8Array;
  readonly #start: number;
  readonly #end: number;

  /** Of the last value that `encoder` wrote. */
  constructor(encoder: Encoder, readonly references: Reference[] = []) {
    const size = encoder.lastSize;
    if (pooled + size > pool.length) {
      pool = new Uint8Array(Math.max(size, POOL_BYTES));
      pooled = 0;
    }
    encoder.copyLast(this.#bytes = pool, this.#start = pooled);
    this.#end = pooled += size;
    if (size > POOL_BYTES) pool = new Uint8Array(pooled = 0);
  }

  /** Throws if the value could not be sent. */
  static of(value: unknown): Snapshot {
    const encoder = new Encoder();
    const references = encoder.value(value);
    return new Snapshot(encoder, references);
  }

  /** A new copy, in which the references are the same ones. */
  read(): unknown {
    const decoder = new Decoder(this.#bytes.subarray(this.#start, this.#end));
    const value = decoder.value();
    decoder.slots?.forEach((slot, index) => slot[REFERENCE] = this.references[index]);
    return value;
  }
}

/** The references in a value. Throws if no message could carry such a value. */
export function referencesOf(value: unknown): Reference[] {
  return typeof value === "object" && value !== null ? Encoder.referencesOf(value) : [];
}
