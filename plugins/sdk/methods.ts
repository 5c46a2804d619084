import type { ZodType } from "zod";

export interface Method {
  input?: ZodType;
  output?: ZodType;
  /** Instead of `output`: the schema of each item of a stream. */
  stream?: ZodType;
  /** Capabilities that the caller must have, whatever the policy says. */
  requires?: readonly string[];
  /** Running it twice does no harm, so it may be retried on a restarted server. */
  idempotent?: boolean;
  description?: string;
}

export type Methods = Readonly<Record<string, Method>>;

/** JavaScript itself looks these up on any object, a stub included. */
export const RESERVED = ["then", "toJSON", "constructor", "__proto__"];
const SCHEMA_KEYS = ["input", "output", "stream"] as const;
const KEYS = [...SCHEMA_KEYS, "requires", "idempotent", "description"];

/** Refuses a name that a stub cannot carry or that a policy cannot spell. */
export function checkName(what: string, name: unknown): void {
  if (typeof name !== "string" || !/^[^\s*\p{C}]{1,128}$/u.test(name)) {
    throw new TypeError(
      `${
        JSON.stringify(name)
      } cannot name a ${what}: use 1 to 128 characters, with no space or "*"`,
    );
  }
  if (RESERVED.includes(name)) {
    throw new TypeError(`"${name}" cannot name a ${what}: JavaScript gives it a meaning already`);
  }
}

/** The keys of an object literal, including a `__proto__:` that JavaScript took as its prototype. */
export function keysAsWritten(literal: object): string[] {
  const prototype = Object.getPrototypeOf(literal);
  const plain = prototype === null || prototype === Object.prototype;
  return [...Object.keys(literal), ...plain ? [] : ["__proto__"]];
}

export function checkMethods(owner: string, methods: Methods): void {
  if (typeof methods !== "object" || methods === null) {
    throw new TypeError(`${owner} needs an object of methods`);
  }
  for (const name of keysAsWritten(methods)) {
    checkName("method", name);
    const problem = methodProblem(methods[name]);
    if (problem) throw new TypeError(`${owner}.${name} ${problem}`);
  }
}

function methodProblem(method: Method): string | undefined {
  if (typeof method !== "object" || method === null) return "must be an object, such as { input }";
  // A misspelt `requires` would otherwise leave a method open.
  const unknown = Object.keys(method).find((key) => !KEYS.includes(key));
  if (unknown) return `has the unknown key "${unknown}"; the keys are ${KEYS.join(", ")}`;
  if ("output" in method && "stream" in method) return "has both an output and a stream";
  if (method.requires !== undefined && !Array.isArray(method.requires)) {
    return "needs a list of capabilities in requires";
  }
  for (const key of SCHEMA_KEYS) {
    // A getter lets a type mention itself, and must not run before the type exists.
    const schema = Object.getOwnPropertyDescriptor(method, key)?.value;
    if (schema !== undefined && !schema?._zod) return `needs a zod 4 schema as its ${key}`;
  }
}
