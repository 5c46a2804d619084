import type { core, ZodType } from "zod";
import { REFERENCE_TAG } from "../../plugins/sdk/brands.ts";
import { classOf } from "./references_in.ts";

const KINDS = ["date", "bigint", "map", "set", "undefined"];

/** A schema as JSON Schema, with the marks that schemas/manifest.ts lists for what JSON lacks. */
export function jsonSchema(schema: ZodType | undefined): Record<string, unknown> | undefined {
  if (!schema) return undefined;
  try {
    // What is on the wire is what the schema takes in, for replies as well.
    return { ...schema.toJSONSchema({ io: "input", unrepresentable: "any", override: mark }) };
  } catch {
    // zod/mini and some custom schemas have no such form. They still validate.
    return {};
  }
}

function mark(found: { zodSchema: core.$ZodTypes; jsonSchema: Record<string, unknown> }): void {
  const { def } = found.zodSchema._zod;
  const kind = KINDS.find((kind) => kind === def.type) ??
    (classOf(found.zodSchema) === Uint8Array ? "bytes" : Reflect.get(def, "fn")?.[REFERENCE_TAG]);
  if (kind) found.jsonSchema["x-bulkhead"] = kind;
}
