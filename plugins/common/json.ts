/** Between what a message can carry and what JSON can. */
import { badRequest } from "./http_error.ts";
import { fieldOf, hasType, itemOf, type Schema } from "./json_schema.ts";

/** That of a message. It also keeps a deep body from exhausting the stack. */
const MAX_DEPTH = 128;

/** How each kind that JSON lacks is written, and read back. */
export const FORMS = new Map<string, { schema: Schema & Record<string, unknown>; read: Reader }>([
  ["bytes", { schema: { type: "string", contentEncoding: "base64" }, read: Uint8Array.fromBase64 }],
  ["date", { schema: { type: "string", format: "date-time" }, read: (text) => new Date(text) }],
  ["bigint", { schema: { type: "string", pattern: "^-?\\d+$" }, read: readBigInt }],
  ["set", { schema: { type: "array" }, read: (items) => new Set(items) }],
  ["map", { schema: { type: "array", items: { type: "array" } }, read: (pairs) => new Map(pairs) }],
]);

type Reader = (json: never) => unknown;

function readBigInt(text: string): bigint {
  if (!/^-?\d{1,4096}$/.test(text)) throw new SyntaxError("it is not a whole number");
  return BigInt(text);
}

export function toJson(value: unknown): string {
  // A replacer is several times slower than looking first.
  if (isPlain(value)) return JSON.stringify(value ?? null);
  return JSON.stringify(value ?? null, (_, each) => {
    if (typeof each === "bigint") return String(each);
    if (typeof each !== "object" || each === null || Array.isArray(each)) return each;
    if (each instanceof Uint8Array) return each.toBase64();
    if (each instanceof Set || each instanceof Map) return [...each];
    if (Object.getPrototypeOf(each) === Object.prototype) return each;
    throw new TypeError("the reply has a handle in it, which cannot be sent over HTTP");
  });
}

function isPlain(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return typeof value !== "bigint";
  if (Array.isArray(value)) return value.every(isPlain);
  return Object.getPrototypeOf(value) === Object.prototype && Object.values(value).every(isPlain);
}

/**
 * Restores what `schemas` ask for and JSON lacks. It validates nothing: the server does. Where JSON's
 * own type would fit too, as with text or bytes, the value stays as it is.
 */
export function fromJson(json: unknown, schemas: Schema[], root: Schema, depth = 0): unknown {
  if (depth > MAX_DEPTH) throw badRequest(`the limit on nesting is ${MAX_DEPTH} levels`);
  const type = Array.isArray(json) ? "array" : typeof json;
  for (const { "x-bulkhead": kind = "" } of hasType(schemas, type) ? [] : schemas) {
    const form = FORMS.get(kind);
    if (form?.schema.type !== type) continue;
    try {
      return form.read(json as never);
    } catch (error) {
      throw badRequest(`expected ${kind}: ${(error as Error).message}`);
    }
  }
  if (typeof json !== "object" || json === null || schemas.length === 0) return json;
  const inner = (value: unknown, schemas: Schema[]) => fromJson(value, schemas, root, depth + 1);
  if (Array.isArray(json)) {
    return json.map((item, index) => inner(item, itemOf(schemas, index, root)));
  }
  return Object.fromEntries(
    Object.entries(json).map(([name, field]) => [name, inner(field, fieldOf(schemas, name, root))]),
  );
}

/** A parameter of a path or query is text, unless its schema takes only a number or a boolean. */
export function fromText(text: string, schemas: Schema[]): unknown {
  if (hasType(schemas, "string")) return text;
  if (hasType(schemas, "number", "integer") && /^-?\d+(\.\d+)?(e[-+]?\d+)?$/i.test(text)) {
    return Number(text);
  }
  return hasType(schemas, "boolean") && /^(true|false)$/.test(text) ? text === "true" : text;
}
