import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Encoder } from "../../runtime/wire/encoder.ts";
import { HEADER_BYTES } from "../../runtime/wire/format.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { decodeFrames, encodeFrames, spelledOut } from "./frames.ts";

const check = (...property) => fc.assert(fc.property(...property), { seed: 7, numRuns: 300 });

/** Any UTF-16 units at all, and lengths on both sides of a short string's. */
const text = fc.oneof(
  fc.string({ maxLength: 40, size: "max" }),
  fc.string({ unit: "binary", maxLength: 2000 }),
  fc.array(fc.nat(0xffff)).map((units) => String.fromCharCode(...units)),
  fc.constantFrom("__proto__", "constructor", "\ufeff".repeat(40), "é".repeat(5000), "Aa", "BB"),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(
      fc.constantFrom(undefined, null, true, false, -0, 2 ** 31, -(2 ** 31), 2 ** 32),
      fc.integer(),
      fc.double(),
      fc.bigInt(),
      fc.date(),
      fc.uint8Array(),
      text,
    ),
    fc.array(tie("value"), { maxLength: 5 }),
    fc.array(tie("value"), { maxLength: 5 }).map((items) => new Set(items)),
    fc.array(fc.tuple(tie("value"), tie("value")), { maxLength: 5 }).map((pairs) => new Map(pairs)),
    fc.array(fc.tuple(text, tie("value")), { maxLength: 5 }).map(Object.fromEntries),
  ),
}));
const frame = fc.tuple(fc.nat(255), fc.maxSafeNat(), fc.maxSafeNat(), value);
const frames = fc.array(frame, { maxLength: 6 });
const cuts = fc.array(fc.nat(), { maxLength: 20 });

Deno.test("frames arrive as they were sent, however the bytes are cut", () => {
  check(frames, cuts, (sent, at) => {
    const { frames, violation } = decodeFrames(encodeFrames(sent), at);
    assert.equal(violation, undefined);
    assert.deepEqual(spelledOut(frames), spelledOut(sent));
  });
});

Deno.test("a stream that stops short gives its whole frames and no more", () => {
  check(frames, frame, fc.nat(), (whole, last, keep) => {
    const { length } = encodeFrames([last]);
    const bytes = encodeFrames([...whole, last]).slice(0, -1 - keep % length);
    assert.deepEqual(spelledOut(decodeFrames(bytes).frames), spelledOut(whole));
  });
});

Deno.test("a value never reads past its frame", () => {
  check(frame, frame, fc.nat(), (first, next, keep) => {
    const bytes = encodeFrames([first, next]);
    const body = encodeFrames([first]).length - HEADER_BYTES;
    fc.pre(body > 1);
    new DataView(bytes.buffer).setUint32(0, 1 + keep % (body - 1), true);
    assert.deepEqual(decodeFrames(bytes), {
      frames: [],
      violation: "a frame that ends in the middle of a value",
    });
  });
});

Deno.test("a frame that cannot be written leaves its neighbours whole", () => {
  check(value, value, value, (before, part, after) => {
    const encoder = new Encoder();
    const write = (value) => {
      encoder.begin(1, 2, 3);
      encoder.value(value);
      encoder.finish();
    };
    write(before);
    assert.throws(() => write([part, Symbol()]), { code: "INVALID_ARGUMENT" });
    encoder.abandon();
    write(after);
    const taken = [];
    encoder.take((bytes) => taken.push(bytes));
    assert.deepEqual(taken, [encodeFrames([[1, 2, 3, before], [1, 2, 3, after]])]);
  });
});

Deno.test("the encoder refuses by depth exactly what the decoder would", () => {
  const wrappers = fc.constantFrom(
    (inner) => [inner],
    (inner) => ({ inner }),
    (inner) => new Set([inner]),
    (inner) => new Map([[inner, 0]]),
  );
  const depth = { minLength: LIMITS.messageDepth, maxLength: LIMITS.messageDepth };
  check(fc.array(wrappers, depth), (wraps) => {
    const deepest = wraps.reduce((inner, wrap) => wrap(inner), 0);
    const bytes = encodeFrames([[1, 2, 3, deepest]]);
    assert.equal(decodeFrames(bytes).violation, undefined);
    assert.throws(() => encodeFrames([[1, 2, 3, [deepest]]]), { code: "LIMIT_EXCEEDED" });

    const head = encodeFrames([[1, 2, 3, [undefined]]]).slice(0, -1);
    const deeper = Uint8Array.of(...head, ...bytes.slice(HEADER_BYTES));
    new DataView(deeper.buffer).setUint32(0, deeper.length - HEADER_BYTES, true);
    assert.match(decodeFrames(deeper).violation, /depth/);
  });
});
