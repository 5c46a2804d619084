import { LIMITS } from "../../schemas/limits.ts";
import { type Reference, referenceOf } from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { limitExceeded } from "../base/errors.ts";
import { HEADER_BYTES, MAX_VALUE_BYTES, SHORT_STRING, Tag } from "./format.ts";
import { allocate } from "./slabs.ts";

const INITIAL_BYTES = 4096;
const KEPT_BYTES = 1024 * 1024;
/** Up to here a loop is cheaper than making a view. */
const SHORT_COPY = 128;
const utf8 = new TextEncoder();

/** Writes frames one after another into a buffer. Writing a value is what copies it. */
export class Encoder {
  #bytes = new Uint8Array(0);
  #view = new DataView(this.#bytes.buffer);
  #position = 0;
  /** Where the last whole frame ends. */
  #complete = 0;
  #writing = false;

  #end = 0;
  #values = 0;
  #objects = 0;
  #references: Reference[] | undefined;
  #checkSize: ((size: number) => void) | undefined;
  #skipsContent = false;

  /** The references in a value, found without a copy of its text and bytes. */
  static referencesOf(value: unknown): Reference[] {
    const encoder = new Encoder();
    encoder.#skipsContent = true;
    return encoder.value(value) ?? [];
  }

  /** The size of the whole frames not yet taken. */
  get size(): number {
    return this.#complete;
  }

  begin(kind: number, id: number, target: number): void {
    if (this.#writing) throw invalid("a getter in a message made a call of its own");
    this.#writing = true;
    this.#end = Infinity;
    this.#checkSize = undefined;
    const at = this.#reserve(HEADER_BYTES);
    this.#bytes[at + 4] = kind;
    this.#view.setFloat64(at + 5, id, true);
    this.#view.setFloat64(at + 13, target, true);
  }

  /**
   * Appends a value, and returns the references in it. If it throws, `abandon` the frame.
   * `checkSize` may throw too. It hears the value's size so far before more memory is taken.
   */
  value(value: unknown, checkSize?: (size: number) => void): Reference[] | undefined {
    this.#checkSize = checkSize;
    this.#end = this.#position + MAX_VALUE_BYTES;
    this.#values = 1;
    this.#objects = 0;
    this.#references = undefined;
    this.#write(value, 0);
    return this.#references;
  }

  /** The size of the last value written. */
  get lastSize(): number {
    return this.#position - (this.#end - MAX_VALUE_BYTES);
  }

  copyLast(target: Uint8Array, at: number): void {
    const bytes = this.#bytes;
    const end = this.#position;
    let from = end - this.lastSize;
    if (end - from > SHORT_COPY) return target.set(bytes.subarray(from, end), at);
    while (from < end) target[at++] = bytes[from++];
  }

  finish(): void {
    this.#view.setUint32(this.#complete, this.#position - this.#complete - HEADER_BYTES, true);
    this.#complete = this.#position;
    this.#writing = false;
  }

  abandon(): void {
    this.#position = this.#complete;
    this.#writing = false;
    if (this.#bytes.length > KEPT_BYTES) this.#replace(this.#complete);
  }

  /** Hands the whole frames to `write`, which returns whether it is done with the bytes. */
  take(write: (bytes: Uint8Array) => boolean): void {
    if (this.#complete === 0 || this.#writing) return;
    const frames = this.#bytes.subarray(0, this.#complete);
    this.#position = this.#complete = 0;
    if (!write(frames) || this.#bytes.length > KEPT_BYTES) this.#replace(0);
  }

  #write(value: unknown, depth: number): void {
    switch (typeof value) {
      case "string":
        return this.#string(value);
      case "number":
        if (!Object.is(value | 0, value)) return this.#float(Tag.Float64, value);
        return this.#header(Tag.Int32, value);
      case "boolean":
        return this.#tag(value ? Tag.True : Tag.False);
      case "undefined":
        return this.#tag(Tag.Undefined);
      case "bigint":
        this.#tag(Tag.BigInt);
        return this.#string(value.toString(16));
      case "object":
        return value === null ? this.#tag(Tag.Null) : this.#object(value, depth + 1);
      default:
        throw invalid(`a message cannot carry a ${typeof value}`);
    }
  }

  #object(value: object, depth: number): void {
    if (depth > LIMITS.messageDepth) {
      throw limitExceeded("a message's depth, which a cycle also exceeds,", LIMITS.messageDepth);
    }
    if (++this.#objects > LIMITS.messageObjects) {
      throw limitExceeded("objects in a message", LIMITS.messageObjects);
    }
    if (Array.isArray(value)) return this.#items(Tag.Array, value, depth);
    const reference = referenceOf(value);
    if (reference) return this.#reference(reference);
    if (Object.getPrototypeOf(value) === Object.prototype) return this.#fields(value, depth);
    if (value instanceof Uint8Array) {
      if (this.#skipsContent) return;
      this.#header(Tag.Bytes, value.length);
      const at = this.#reserve(value.length);
      return this.#bytes.set(value, at);
    }
    if (value instanceof Date) return this.#float(Tag.Date, value.getTime());
    if (value instanceof Set) return this.#items(Tag.Set, [...value], depth);
    if (value instanceof Map) return this.#items(Tag.Map, [...value].flat(), depth);
    this.#instance(value, depth);
  }

  #instance(value: object, depth: number): void {
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON === "function") return this.#write(toJSON.call(value), depth);
    const className = Object.prototype.toString.call(value).slice("[object ".length, -1);
    if (className !== "Object") throw invalid(`a message cannot carry a ${className}`);
    // What it has is private or inherited, so an empty object would arrive in its place.
    if (!isPlain(value) && Object.keys(value).length === 0) {
      const name = value.constructor?.name || "object";
      throw invalid(`a message cannot carry a ${name}, which has no toJSON or fields of its own`);
    }
    this.#fields(value, depth);
  }

  #items(tag: number, items: unknown[], depth: number): void {
    const { length } = items;
    this.#count(length);
    this.#header(tag, length);
    for (let index = 0; index < length; index++) this.#write(items[index], depth);
  }

  #fields(object: object, depth: number): void {
    const keys = Object.keys(object);
    this.#count(keys.length * 2);
    this.#header(Tag.Object, keys.length);
    for (const key of keys) {
      this.#string(key);
      this.#write((object as Record<string, unknown>)[key], depth);
    }
  }

  #reference(reference: Reference): void {
    if ((this.#references ??= []).push(reference) > LIMITS.messageHandles) {
      throw limitExceeded("handles in a message", LIMITS.messageHandles);
    }
    this.#tag(Tag.Reference);
  }

  #string(text: string): void {
    const { length } = text;
    if (length <= SHORT_STRING) {
      const at = this.#reserve(2 + length);
      const bytes = this.#bytes;
      let seen = 0;
      for (let index = 0; index < length; index++) {
        const code = text.charCodeAt(index);
        seen |= code;
        bytes[at + 2 + index] = code;
      }
      bytes[at] = Tag.Ascii;
      bytes[at + 1] = length;
      if (seen < 0x80) return;
      this.#position = at;
    }
    if (this.#skipsContent) return;
    if (text.isWellFormed()) this.#utf8(text);
    else this.#utf16(text);
  }

  #utf8(text: string): void {
    this.#header(Tag.Utf8, 0);
    const start = this.#position;
    // Room for one byte a unit is enough for ASCII; other text gets the most it can need.
    for (let rest = text, room = text.length; rest !== ""; room = rest.length * 3) {
      const at = this.#reserve(Math.max(rest.length, Math.min(room, this.#end - this.#position)));
      const { read, written } = utf8.encodeInto(rest, this.#bytes.subarray(at, this.#position));
      if (read === 0 && this.#position === this.#end) throw tooLarge();
      this.#position = at + written;
      rest = rest.slice(read);
    }
    this.#view.setUint32(start - 4, this.#position - start, true);
  }

  #utf16(text: string): void {
    this.#header(Tag.Utf16, text.length);
    const at = this.#reserve(text.length * 2);
    for (let index = 0; index < text.length; index++) {
      this.#view.setUint16(at + index * 2, text.charCodeAt(index), true);
    }
  }

  #tag(tag: number): void {
    const at = this.#reserve(1);
    this.#bytes[at] = tag;
  }

  #header(tag: number, integer: number): void {
    const at = this.#reserve(5);
    this.#bytes[at] = tag;
    this.#view.setInt32(at + 1, integer, true);
  }

  #float(tag: number, value: number): void {
    const at = this.#reserve(9);
    this.#bytes[at] = tag;
    this.#view.setFloat64(at + 1, value, true);
  }

  #count(values: number): void {
    this.#values += values;
    if (this.#values > LIMITS.messageValues) {
      throw limitExceeded("values in a message", LIMITS.messageValues);
    }
  }

  /** Returns where the room starts. It may replace the buffer, so read `#bytes` afterwards. */
  #reserve(count: number): number {
    const at = this.#position;
    const next = at + count;
    if (next > this.#end) throw tooLarge();
    if (next > this.#bytes.length) {
      this.#checkSize?.(this.lastSize + count);
      this.#replace(Math.max(next + INITIAL_BYTES, this.#bytes.length * 2));
    }
    this.#position = next;
    return at;
  }

  #replace(capacity: number): void {
    const bytes = allocate(capacity);
    bytes.set(this.#bytes.subarray(0, this.#position));
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer);
  }
}

/** Also true of an object with no prototype, and of a literal from another realm. */
function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

function invalid(why: string): CallError {
  return new CallError("INVALID_ARGUMENT", why);
}

function tooLarge(): CallError {
  return limitExceeded("a message's size", LIMITS.messageBytes);
}
