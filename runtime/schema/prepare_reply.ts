/**
 * What a server does to a reply before it leaves: check it, and drop the fields that its schema
 * does not list. Defaults and transforms are the receiver's to apply, so where the schema has any,
 * the parsed value cannot be what is sent.
 */
import type { core } from "zod";
import { REFERENCE_TAG } from "../../plugins/sdk/brands.ts";
import { Mismatch, parse } from "./parse.ts";
import { type Schema, subschemas } from "./subschemas.ts";

const CHANGING_TYPES = ["pipe", "transform", "default", "prefault", "catch", "success"];

/** Returns a function from a handler's result to what is sent, or to a `Mismatch`. */
export function prepareReply(schema: Schema | undefined): (value: unknown) => unknown {
  if (!schema) return () => undefined;
  if (!subschemas(schema).some(changesValues)) return (value) => parse(schema, value);
  return (value) => {
    const parsed = parse(schema, value);
    return parsed instanceof Mismatch ? parsed : strip(schema, value);
  };
}

function changesValues({ _zod: { def } }: Schema): boolean {
  if (REFERENCE_TAG in (Reflect.get(def, "fn") ?? {})) return false;
  return CHANGING_TYPES.includes(def.type) || Reflect.get(def, "coerce") === true ||
    (def.checks ?? []).some((check) => check._zod.def.check === "overwrite");
}

function strip(schema: Schema, value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  const { def } = (schema as core.$ZodTypes)._zod;
  switch (def.type) {
    case "object":
      return stripFields(
        value,
        (key) => Object.hasOwn(def.shape, key) ? def.shape[key] : def.catchall,
        [
          ...Object.keys(def.shape),
        ],
      );
    case "record":
      return stripFields(value, () => def.valueType);
    case "array":
      return Array.isArray(value) ? value.map((item) => strip(def.element, item)) : value;
    case "tuple":
      return Array.isArray(value)
        ? value.map((item, index) => strip(def.items[index] ?? def.rest ?? schema, item))
        : value;
    case "set":
      return value instanceof Set
        ? new Set([...value].map((item) => strip(def.valueType, item)))
        : value;
    case "map":
      return value instanceof Map
        ? new Map([...value].map(([k, v]) => [strip(def.keyType, k), strip(def.valueType, v)]))
        : value;
    case "union": {
      const option = def.options.find((option) => fits(option, value));
      return option ? strip(option, value) : undefined;
    }
    case "intersection":
      return merge(strip(def.left, value), strip(def.right, value));
    case "pipe":
      // A first stage that takes anything lists no fields, so the second one's count.
      return strip(
        ["transform", "any", "unknown"].includes(def.in._zod.def.type) ? def.out : def.in,
        value,
      );
    case "lazy":
      return strip((schema as core.$ZodLazy)._zod.innerType, value);
    case "catch":
      return fits(def.innerType, value) ? strip(def.innerType, value) : undefined;
    default:
      // Coercion turns any object into a primitive, which is all that may leave.
      if (Reflect.get(def, "coerce") && !(value instanceof Date)) return parse(schema, value);
      return "innerType" in def ? strip(def.innerType, value) : value;
  }
}

function stripFields(
  value: object,
  schemaOf: (key: string) => Schema | undefined,
  listed: string[] = [],
): object {
  const keys = new Set([...listed.filter((key) => key in value), ...Object.keys(value)]);
  return Object.fromEntries([...keys].flatMap((key) => {
    const schema = schemaOf(key);
    return schema ? [[key, strip(schema, Reflect.get(value, key))]] : [];
  }));
}

function merge(left: unknown, right: unknown): unknown {
  if (Array.isArray(left) && Array.isArray(right)) {
    return left.map((item, index) => merge(item, right[index]));
  }
  if (!isPlain(left) || !isPlain(right)) return left ?? right;
  const keys = new Set([...Object.keys(left), ...Object.keys(right)]);
  return Object.fromEntries([...keys].map((key) => [key, merge(left[key], right[key])]));
}

function isPlain(value: unknown): value is Record<string, unknown> {
  return value !== null && value !== undefined && Object.getPrototypeOf(value) === Object.prototype;
}

function fits(schema: Schema, value: unknown): boolean {
  return !(parse(schema, value) instanceof Mismatch);
}
