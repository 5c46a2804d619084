import { REFERENCE, type Reference } from "../../plugins/sdk/brands.ts";
import { Decoder } from "./decoder.ts";
import { Encoder } from "./encoder.ts";

/** A value as it was when it was encoded. */
export class Snapshot {
  constructor(readonly bytes: Uint8Array, readonly references: Reference[] = []) {}

  /** Throws if the value could not be sent. */
  static of(value: unknown): Snapshot {
    const encoder = new Encoder();
    const references = encoder.value(value);
    return new Snapshot(encoder.lastValue(), references);
  }

  /** A new copy, in which the references are the same ones. */
  read(): unknown {
    const decoder = new Decoder(this.bytes);
    const value = decoder.value();
    decoder.slots?.forEach((slot, index) => slot[REFERENCE] = this.references[index]);
    return value;
  }
}

/** The references in a value. Throws if the value could not be sent. */
export function referencesOf(value: unknown): Reference[] {
  return typeof value === "object" && value !== null && new Encoder().value(value) || [];
}
