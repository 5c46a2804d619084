/** What a store can hold. */
export type Value = Json | Uint8Array;

/** A value as it is read back: a copy of the reader's own, with no `undefined` in it. */
export type Stored = StoredJson | Uint8Array<ArrayBuffer>;

type StoredJson = null | boolean | number | string | StoredJson[] | { [key: string]: StoredJson };

type Json =
  | null
  | boolean
  | number
  | string
  | readonly Json[]
  | { readonly [key: string]: Json | undefined };

/** Well short of what a message may have, so that a value still fits inside another reply. */
export const MAX_DEPTH = 64;

export function isValue(value: unknown): value is Value {
  return value instanceof Uint8Array || isJson(value, 0);
}

/** `JSON.stringify` takes anything, and quietly turns a `Map` into `{}` and `NaN` into `null`. */
function isJson(value: unknown, depth: number): boolean {
  if (value === null || typeof value === "string" || typeof value === "boolean") return true;
  if (typeof value !== "object") return Number.isFinite(value);
  if (depth === MAX_DEPTH) return false;
  if (Array.isArray(value)) return value.every((item) => isJson(item, depth + 1));
  return Object.getPrototypeOf(value) === Object.prototype &&
    Object.values(value).every((field) => field === undefined || isJson(field, depth + 1));
}
