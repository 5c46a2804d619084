// Turns frames into bytes and back, with the real encoder and channel.
import { Channel } from "../../runtime/wire/channel.ts";
import { Encoder } from "../../runtime/wire/encoder.ts";
import { handTransport } from "./lone_server.ts";

/** Each frame is `[kind, id, target, ...values]`. */
export function encodeFrames(frames) {
  const encoder = new Encoder();
  for (const [kind, id, target, ...values] of frames) {
    encoder.begin(kind, id, target);
    for (const value of values) encoder.value(value);
    encoder.finish();
  }
  let encoded = new Uint8Array(0);
  encoder.take((bytes) => (encoded = bytes.slice(), true));
  return encoded;
}

/** Reads `bytes`, cut at `cuts`. Like a socket, it reuses its buffer as soon as a read is over. */
export function decodeFrames(bytes, cuts = []) {
  const read = { frames: [], violation: undefined };
  const transport = handTransport();
  new Channel(transport, {
    frame(kind, id, target, body) {
      const values = [];
      while (body.remaining > 0) values.push(body.value());
      read.frames.push([kind, id, target, ...values]);
    },
    violation: (what) => read.violation = what,
    end() {},
  });
  const ends = [...new Set([...cuts.map((cut) => cut % (bytes.length + 1)), bytes.length])];
  let start = 0;
  for (const end of ends.sort((left, right) => left - right)) {
    const chunk = bytes.slice(start, end);
    if (chunk.length > 0) transport.feed(chunk);
    chunk.fill(0xaa);
    start = end;
  }
  return read;
}

/** A value as plain data that is equal only if the values are, order and invalid dates included. */
export function spelledOut(value) {
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Date) return ["date", value.getTime()];
  const parts = Symbol.iterator in value ? [...value] : Object.entries(value);
  return [Object.getPrototypeOf(value) ?? Object.prototype, ...parts.map(spelledOut)];
}
