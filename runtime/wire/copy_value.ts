import { REFERENCE, type Reference } from "../../plugins/sdk/brands.ts";
import { Decoder } from "./decoder.ts";
import { Encoder } from "./encoder.ts";
import { HEADER_BYTES } from "./format.ts";

/** Copies a value as sending it would, and throws if that would. References stay as they are. */
export function copyValue(original: unknown): { value: unknown; references: Reference[] } {
  if (original === undefined || typeof original === "number") {
    return { value: original, references: [] };
  }
  const encoder = new Encoder();
  encoder.begin(0, 0, 0);
  const references = encoder.value(original) ?? [];
  encoder.finish();
  let value: unknown;
  encoder.take((frame) => {
    const decoder = new Decoder(frame.subarray(HEADER_BYTES));
    value = decoder.value();
    decoder.slots?.forEach((slot, index) => slot[REFERENCE] = references[index]);
    return true;
  });
  return { value, references };
}
