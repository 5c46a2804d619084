/**
 * What travels on a channel: frames of `u32 body length, u8 kind, f64 id, f64 target, body`, all
 * little-endian. A body is a sequence of tagged values. Both ends come from one Bulkhead, so the
 * format has no version.
 */
import { LIMITS } from "../../schemas/limits.ts";

export const HEADER_BYTES = 21;

/** The outermost value's tag and length are free, so a payload of exactly the limit fits. */
export const MAX_VALUE_BYTES = LIMITS.messageBytes + 5;

/** A value, plus room for a method's name and the table of the references in it. */
export const MAX_BODY_BYTES = MAX_VALUE_BYTES + 1024 + LIMITS.messageHandles * 256;

/**
 * A *target* is a session, numbered by the client with odd numbers, or a handle, numbered by the
 * server with even ones. Numbers mean something on one channel only, and are never used again.
 * A *payload* is a value, followed by a table if the value has references in it.
 */
export const Kind = {
  /** id: call; target: the new session; body: `[service, version, grant]`. */
  Open: 1,
  /** id: call; body: the method's name, and a payload. */
  Call: 2,
  Stream: 3,
  /** id: call. */
  Cancel: 4,
  /** id: call; target: how many more items the stream may send. */
  Credit: 5,
  /** id: a call to answer when it is done, or 0. */
  Release: 6,
  /** id: a new ticket for the target; body: the process that may claim it. */
  Share: 7,
  /** id: ticket. */
  Withdraw: 8,
  /** id: call; target: ticket; body: the process that shared it. */
  Claim: 9,
  /** id: a ticket from a reply, which the client has no more use for. */
  Taken: 10,

  /** id: call; body: a payload. It also ends a stream. */
  Reply: 64,
  Item: 65,
  /** id: call; target: a `Stage`; body: an error. */
  Error: 66,
  /** The target is no more; body: an error. */
  Ended: 67,
  /** The channel is about to close; target: the `Stage` of every call left; body: an error. */
  Bye: 68,
  /** The first frame; body: an `Outline` for each type that the server may give. */
  Outlines: 69,
} as const;

/** Added to the kind of an `Open`, `Call` or `Stream` whose body starts with a `traceparent`. */
export const TRACED = 32;

/** What it takes to call a session or handle without its definition. */
export type Outline = [kind: string, type: string, methods: [name: string, stream: boolean][]];

/** How far a call that failed had got. */
export const Stage = {
  Unknown: 0,
  Unstarted: 1,
  /** It had begun, and its server's stop cut it short. */
  CutShort: 2,
} as const;

export const Tag = {
  Undefined: 0,
  Null: 1,
  False: 2,
  True: 3,
  Int32: 4,
  Float64: 5,
  /** u8 length. */
  Ascii: 6,
  Utf8: 7,
  /** For text with a lone surrogate, which UTF-8 cannot carry. */
  Utf16: 8,
  BigInt: 9,
  Date: 10,
  Bytes: 11,
  Array: 12,
  Object: 13,
  Map: 14,
  Set: 15,
  /** Stands for the next row of the payload's table. */
  Reference: 16,
} as const;

/** The longest string that is copied by a loop; past it a native call is cheaper. */
export const SHORT_STRING = 32;
