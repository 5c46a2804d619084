/** Reads what a peer wrote. Every length is checked, and anything amiss is a `Violation`. */
import { LIMITS } from "../../schemas/limits.ts";
import { REFERENCE, type Reference } from "../../plugins/sdk/brands.ts";
import { Violation } from "../base/errors.ts";
import { MAX_VALUE_BYTES, SHORT_STRING, Tag } from "./format.ts";

/** The place of a reference in a decoded value. It is filled once the reference is verified. */
export class Slot {
  [REFERENCE]: Reference | undefined;
}

/** Between what an empty array and an empty `Map` cost. */
const OBJECT_BYTES = 128;

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** Short strings by hash. Keys and method names recur, and a reused string is already interned. */
const recent: string[] = new Array(1024).fill("");

/** A cursor over one frame's body. */
export class Decoder {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  #position = 0;
  #end: number;

  #values = 0;
  #objects = 0;
  /** The references in the last value read. */
  slots: Slot[] | undefined;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#end = bytes.length;
  }

  get remaining(): number {
    return this.#end - this.#position;
  }

  /** How many values the last value read was made of. */
  get values(): number {
    return this.#values;
  }

  /** About how much memory the last value read takes, beyond its encoded size. */
  get overhead(): number {
    return this.#objects * OBJECT_BYTES + this.#values * 8;
  }

  select(start: number, end: number): void {
    this.#position = start;
    this.#end = end;
  }

  /** A copy of what is left, which stays valid after the channel has reused its buffer. */
  detach(): Decoder {
    return new Decoder(this.#bytes.slice(this.#position, this.#end));
  }

  u32(): number {
    return this.#view.getUint32(this.#advance(4), true);
  }

  u8(): number {
    return this.#bytes[this.#advance(1)];
  }

  f64(): number {
    return this.#view.getFloat64(this.#advance(8), true);
  }

  value(): unknown {
    const start = this.#position;
    this.#values = 1;
    this.#objects = 0;
    this.slots = undefined;
    const value = this.#read(0);
    if (this.#position - start > MAX_VALUE_BYTES) {
      throw new Violation("a value past the limit on a message's size");
    }
    return value;
  }

  string(): string {
    return this.#string(this.u8());
  }

  #read(depth: number): unknown {
    const tag = this.u8();
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
        return false;
      case Tag.True:
        return true;
      case Tag.Int32:
        return this.#view.getInt32(this.#advance(4), true);
      case Tag.Float64:
        return this.f64();
      case Tag.Ascii:
      case Tag.Utf8:
      case Tag.Utf16:
        return this.#string(tag);
      case Tag.BigInt:
        return this.#bigint();
      default:
        return this.#object(tag, depth + 1);
    }
  }

  #object(tag: number, depth: number): object {
    if (depth > LIMITS.messageDepth) throw new Violation("a value past the limit on depth");
    if (++this.#objects > LIMITS.messageObjects) {
      throw new Violation("a value past the limit on objects");
    }
    switch (tag) {
      case Tag.Object:
        return this.#fields(depth);
      case Tag.Array:
        return this.#items(depth);
      case Tag.Bytes: {
        const at = this.#advance(this.u32());
        return this.#bytes.slice(at, this.#position);
      }
      case Tag.Date:
        return new Date(this.f64());
      case Tag.Set:
        return new Set(this.#items(depth));
      case Tag.Map: {
        const items = this.#items(depth);
        const map = new Map<unknown, unknown>();
        for (let index = 0; index < items.length; index += 2) {
          map.set(items[index], items[index + 1]);
        }
        return map;
      }
      case Tag.Reference: {
        const slot = new Slot();
        if ((this.slots ??= []).push(slot) <= LIMITS.messageHandles) return slot;
        throw new Violation("a value past the limit on handles");
      }
      default:
        throw new Violation(`a value with the unknown tag ${tag}`);
    }
  }

  #items(depth: number): unknown[] {
    const items: unknown[] = [];
    for (let left = this.#count(1); left > 0; left--) items.push(this.#read(depth));
    return items;
  }

  #fields(depth: number): object {
    const object: Record<string, unknown> = {};
    for (let left = this.#count(2); left > 0; left--) {
      const key = this.string();
      const value = this.#read(depth);
      if (key !== "__proto__") object[key] = value;
      else {
        const attributes = { writable: true, enumerable: true, configurable: true };
        Object.defineProperty(object, key, { value, ...attributes });
      }
    }
    return object;
  }

  #string(tag: number): string {
    if (tag === Tag.Ascii) return this.#ascii();
    if (tag === Tag.Utf8) {
      const at = this.#advance(this.u32());
      return utf8.decode(this.#bytes.subarray(at, this.#position));
    }
    if (tag !== Tag.Utf16) throw new Violation("something else in the place of a string");
    const at = this.#advance(this.u32() * 2);
    const units = new Uint16Array(this.#bytes.slice(at, this.#position).buffer);
    let text = "";
    for (let index = 0; index < units.length; index += 4096) {
      text += String.fromCharCode(...units.subarray(index, index + 4096));
    }
    return text;
  }

  #ascii(): string {
    const length = this.u8();
    if (length > SHORT_STRING) throw new Violation("a long string in the place of a short one");
    const at = this.#advance(length);
    const bytes = this.#bytes;
    let hash = length;
    for (let index = 0; index < length; index++) hash = (hash * 31 + bytes[at + index]) & 0xffffff;
    const known = recent[hash &= recent.length - 1];
    let same = known.length === length;
    for (let index = 0; same && index < length; index++) {
      same = known.charCodeAt(index) === bytes[at + index];
    }
    if (same) return known;
    return recent[hash] = Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + length));
  }

  #bigint(): bigint {
    const digits = /^(-?)([0-9a-f]+)$/.exec(this.string());
    if (!digits) throw new Violation("a malformed bigint");
    const magnitude = BigInt(`0x${digits[2]}`);
    return digits[1] ? -magnitude : magnitude;
  }

  #count(valuesEach: number): number {
    const count = this.u32();
    this.#values += count * valuesEach;
    if (this.#values > LIMITS.messageValues) {
      throw new Violation("a value past the limit on values");
    }
    return count;
  }

  #advance(count: number): number {
    const at = this.#position;
    if (count > this.#end - at) throw new Violation("a frame that ends in the middle of a value");
    this.#position = at + count;
    return at;
  }
}
