import type { core } from "zod";
import { REFERENCE_TAG } from "../../plugins/sdk/brands.ts";
import { MAX_SUBSCHEMAS, type Schema, subschemas } from "./subschemas.ts";

/** No reference is an instance of these. */
const BUILT_IN: unknown[] = [Uint8Array, Date];

/** The references that a schema has room for, as schemas/manifest.ts spells them. */
export function referencesIn(schema: Schema | undefined): string[] {
  if (!schema) return [];
  const parts = subschemas(schema);
  const tags = new Set(parts.flatMap((part) => tagOf(part) ?? []));
  if (parts.length > MAX_SUBSCHEMAS) tags.add("any");
  return [...tags].sort();
}

function tagOf(schema: Schema): string | undefined {
  const { def } = (schema as core.$ZodTypes)._zod;
  switch (def.type) {
    case "any":
    case "unknown":
      return "any";
    case "pipe":
      return def.in._zod.def.type === "transform" ? "any" : undefined;
    case "custom":
      return Reflect.get(def.fn, REFERENCE_TAG) ??
        (BUILT_IN.includes(classOf(schema)) ? undefined : "any");
  }
}

/** For `z.instanceof`. `refine` and `describe` make a copy, which knows it only by its parent. */
export function classOf({ _zod: { bag, parent } }: Schema): unknown {
  return Reflect.get(bag, "Class") ?? (parent && classOf(parent));
}
