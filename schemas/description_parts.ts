/**
 * The building blocks of the description's schema. Each `error` finishes the sentence "KEY must
 * be …". None may quote the value, which could be a variable's.
 */
import * as z from "zod";
import { parseDuration, parseSize } from "./quantities.ts";

/** Text. YAML reads `8080` and `true` as other types, but their authors mean no harm. */
export const text = z.union([z.string(), z.number(), z.boolean()], { error: "text" })
  .transform(String);

export const flag = z.boolean({ error: "true or false" });

export function choice<const Word extends string>(...words: [Word, ...Word[]]) {
  return z.enum(words, { error: `one of ${words.join(", ")}` });
}

/** A whole number, which may be quoted, as a variable within `{…}` has to be. */
export function integer(min: number, max: number) {
  const error = min === max ? `${min}` : `a whole number from ${min} to ${max}`;
  return z.preprocess(
    (value) => typeof value === "string" && /^[-+]?\d/.test(value) ? Number(value) : value,
    z.int({ error }).min(min, { error }).max(max, { error }),
  );
}

/** A mapping with fixed keys. An unknown key's message is the list of the known ones. */
export function fields<Shape extends z.ZodRawShape>(shape: Shape) {
  return z.strictObject(shape, {
    error: ({ code }) => code === "unrecognized_keys" ? Object.keys(shape).join(", ") : "a mapping",
  });
}

/** A mapping with fixed keys that may be left empty. */
export function section<Shape extends z.ZodRawShape>(shape: Shape) {
  return z.preprocess((value) => value ?? {}, fields(shape));
}

/** A list that may be left empty. */
export function list<Item extends z.ZodType>(item: Item) {
  return z.preprocess((value) => value ?? [], z.array(item, { error: "a list" }));
}

/** A mapping whose keys the user chooses. It becomes a `Map`, so `__proto__` is only a name. */
export function named<Value extends z.ZodType>(value: Value) {
  return z.preprocess(
    (input) =>
      typeof input === "object" && !Array.isArray(input)
        ? new Map(Object.entries(input ?? {}))
        : input,
    z.map(z.string(), value, { error: "a mapping" }),
  );
}

export const size = quantity("bad-size", "a size with a unit, such as 256MiB or 1GB", parseSize);

export const delay = quantity(
  "bad-duration",
  "a duration with a unit, such as 500ms, 5s or 2m, of at most 24d",
  parseDuration,
);

export const duration = quantity(
  "bad-duration",
  "a duration with a unit, such as 500ms, 5s or 2m, from 1ms to 24d",
  (written) => parseDuration(written) || undefined,
);

/** `none` becomes 0, which no duration can be. */
export const durationOrNone = quantity(
  "bad-duration",
  "a duration with a unit, such as 500ms, 5s or 2m, from 1ms to 24d, or none",
  (written) => written === "none" ? 0 : parseDuration(written) || undefined,
);

function quantity(code: string, message: string, parse: (text: string) => number | undefined) {
  return z.preprocess(
    (value) => typeof value === "string" ? value : "",
    z.string().transform((input, { issues }) => {
      const amount = parse(input);
      if (amount !== undefined) return amount;
      issues.push({ code: "custom", message, input, params: { code } });
      return z.NEVER;
    }),
  );
}
