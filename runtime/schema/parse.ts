/** Validation with the plugin's own zod. The runtime has no copy, so it uses what schemas carry. */
import type { core, ZodType } from "zod";
import { type Schema, subschemas } from "./subschemas.ts";

/** From this many values on, a message could earn enough issues to exhaust the heap. */
const MANY_VALUES = 10_000;

/** A value does not fit its schema. */
export class Mismatch {
  constructor(readonly message: string) {}
}

/** Returns the parsed value or a `Mismatch`. `values` is the size of a value from a peer. */
export function parse(schema: Schema, value: unknown, values = 0): unknown {
  if (values >= MANY_VALUES) return stoppingEarly(schema, () => parse(schema, value));
  const result = schema._zod.run({ value, issues: [] }, context());
  if (result instanceof Promise) throw new TypeError("a message's schema cannot be async");
  if (result.issues.length === 0) return result.value;
  const issues = (schema as ZodType).safeParse?.(value, context()).error?.issues ?? [];
  return new Mismatch(issues.slice(0, 3).map(explain).join("; ") || "Invalid input");
}

/** Each parse needs its own: zod keeps state in it. */
function context(): core.ParseContextInternal<core.$ZodIssue> {
  return { async: false, abortEarly: true } as core.ParseContextInternal<core.$ZodIssue>;
}

/** zod leaves a collection at the first wrong type, but goes on after a failed check such as `min`. */
function stoppingEarly(schema: Schema, run: () => unknown): unknown {
  const checks = subschemas(schema)
    .flatMap(({ _zod: { def } }) => [def, ...(def.checks ?? []).map((check) => check._zod.def)])
    .filter((def): def is core.$ZodCheckDef => "check" in def && !Reflect.get(def, "abort"));
  for (const check of checks) check.abort = true;
  try {
    return run();
  } finally {
    for (const check of checks) check.abort = false;
  }
}

function explain({ path, message }: core.$ZodIssue): string {
  return path.length === 0 ? message : `${path.map(String).join(".")}: ${message}`;
}
