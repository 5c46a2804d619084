// Random values, and damage to bytes and to data.
const NUMBERS = [
  -1,
  -0,
  0.5,
  255,
  2 ** 31,
  2 ** 32 - 1,
  2 ** 53 - 1,
  2 ** 53,
  1e308,
  NaN,
  Infinity,
];
const TEXTS = [
  ...["", "__proto__", "constructor", "toString", "then", "length", "a", "é😀", "\ud800", "\0"],
  ...["\x1b[2J\n", "x".repeat(33), "y".repeat(300), "z".repeat(5000)],
];
/** As lengths and counts: none, the limits and their neighbours, and what overflows. */
const LENGTHS = [0, 1, 2, 32, 33, 255, 16_385, 500_001, 4_000_001, 2 ** 24, 2 ** 31, 2 ** 32 - 1];

/** `extras` are further leaves, for what a message can carry and JSON cannot. */
export function anyValue(random, extras = [], depth = 0) {
  const inner = () => anyValue(random, extras, depth + 1);
  switch (random.below(depth < 3 ? 8 : 6)) {
    case 0:
      return random.pick([undefined, null, true, false, { length: { toString: null } }]);
    case 1:
      return random.pick(NUMBERS);
    case 2:
      return random.pick(TEXTS);
    case 3:
      return random.pick(extras)?.(inner);
    case 6:
      return random.some(4, inner);
    case 7:
      return Object.fromEntries(random.some(4, () => [random.pick(TEXTS), inner()]));
    default:
      return random.below(12);
  }
}

/** A copy of `data` in which one part, at any depth, is something else or is missing. */
export function damageData(random, data, extras) {
  const keys = typeof data === "object" && data !== null ? Object.keys(data) : [];
  if (keys.length === 0 || random.oneIn(12)) return anyValue(random, extras);
  const key = random.pick(keys);
  const part = damageData(random, data[key], extras);
  return Array.isArray(data) ? data.with(Number(key), part) : { ...data, [key]: part };
}

export function damageBytes(random, original) {
  let bytes = original.slice();
  for (let edits = 1 + random.below(3); edits > 0 && bytes.length > 0; edits--) {
    const at = random.below(bytes.length);
    const span = () => random.below(random.oneIn(4) ? 200 : 8);
    const splice = (removed, added) => {
      const rest = bytes.subarray(at + removed);
      const edited = new Uint8Array(at + added.length + rest.length);
      edited.set(bytes.subarray(0, at));
      edited.set(added, at);
      edited.set(rest, at + added.length);
      bytes = edited;
    };
    const from = random.below(bytes.length);
    random.pick([
      () => bytes[at] ^= 1 << random.below(8),
      () => bytes[at] = random.below(random.oneIn(2) ? 18 : 256),
      () => splice(4, new Uint8Array(Uint32Array.of(random.pick(LENGTHS)).buffer)),
      () => splice(span(), []),
      () => splice(0, bytes.slice(from, from + span())),
    ])();
  }
  return bytes;
}

/** What any text format has trouble with. */
const ODD_WORDS = [
  ...[
    "",
    " ",
    "\t",
    "\n",
    "\r",
    "\0",
    "\x1b",
    "\x85",
    "\u2028",
    "\u202e",
    "\ufeff",
    "\ud800",
    "é😀",
  ],
  ...["0", "-1", "9".repeat(30), "1e999", "__proto__", "constructor", "$&", "İ", "ſ"],
  ..."\"'`\\/.,:;*%@#$=&?{}[]()",
];
/** Long enough for a parser that takes quadratic time to pass the limit on one input. */
const STRETCHED = 150_000;

/** One of `samples`, mostly with a few edits. Now and then one part is repeated at great length. */
export function anyText(random, samples, words = []) {
  let text = random.pick(samples);
  const word = () => random.pick(words.length > 0 && !random.oneIn(3) ? words : ODD_WORDS);
  const part = (whole) => whole.substr(random.below(whole.length), 1 + random.below(8));
  const splice = (removed, added) => {
    const at = random.below(text.length + 1);
    text = text.slice(0, at) + added + text.slice(at + removed);
  };
  for (let edits = random.below(4); edits > 0; edits--) {
    const added = random.oneIn(4) ? part(random.pick(samples)) : word();
    splice(random.oneIn(2) ? 0 : random.below(5), added);
  }
  if (random.oneIn(1000)) {
    const unit = (random.oneIn(2) ? part(text) : word()) || " ";
    splice(0, unit.repeat(STRETCHED / unit.length) + word());
  }
  return text;
}

/** `data` with up to two parts damaged, as JSON would carry it. */
export function anyJson(random, data, extras) {
  for (let edits = random.below(3); edits > 0; edits--) data = damageData(random, data, extras);
  return JSON.parse(JSON.stringify(data) ?? "null");
}

/** `bytes` in pieces, as a pipe may give them. */
export function cut(random, bytes) {
  const ends = random.some(4, () => random.below(bytes.length)).sort((a, b) => a - b);
  return [...ends, bytes.length].map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
}
