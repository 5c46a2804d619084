import type { core } from "zod";
import type { ConfigIssue } from "../../schemas/manifest.ts";
import type { Schema } from "./subschemas.ts";

/** The keys of a config that its schema lacks. `z.object` would drop them without a word. */
export function unknownKeys(
  schema: Schema,
  value: unknown,
  path: ConfigIssue["path"] = [],
): ConfigIssue[] {
  if (typeof value !== "object" || value === null) return [];
  const { def } = (schema as core.$ZodTypes)._zod;
  const inEach = (schemaOf: (key: string) => Schema | undefined): ConfigIssue[] =>
    Object.entries(value).flatMap(([key, field]) => {
      const inner = schemaOf(key);
      const at = [...path, Array.isArray(value) ? Number(key) : key];
      if (inner && inner._zod.def.type !== "never") return unknownKeys(inner, field, at);
      const known = def.type === "object" ? Object.keys(def.shape) : [];
      return [{ path: at, message: "it has no such key", known }];
    });
  switch (def.type) {
    case "object":
      if (Array.isArray(value)) return [];
      return inEach((key) => Object.hasOwn(def.shape, key) ? def.shape[key] : def.catchall);
    case "array":
      return inEach(() => def.element);
    case "record":
      return inEach(() => def.valueType);
    case "pipe":
      return unknownKeys(def.in, value, path);
    default:
      return "innerType" in def ? unknownKeys(def.innerType, value, path) : [];
  }
}
