import type { core } from "zod";

export type Schema = core.$ZodType;

/** The keys under which zod's definitions keep other schemas, singly or in a list. */
const KEYS = "element items rest keyType valueType options left right innerType in out catchall"
  .split(" ");

/** A lazy schema that builds a new one at each level has no end. */
export const MAX_SUBSCHEMAS = 10_000;

const found = new WeakMap<Schema, Schema[]>();

/** A schema and all that it is made of. */
export function subschemas(root: Schema): Schema[] {
  const known = found.get(root);
  if (known) return known;
  const all = new Set([root]);
  for (const schema of all) {
    const { def } = (schema as core.$ZodTypes)._zod;
    const parts = KEYS.flatMap((key) => Reflect.get(def, key) ?? []);
    if (def.type === "object") parts.push(...Object.values(def.shape));
    if (def.type === "lazy") parts.push((schema as core.$ZodLazy)._zod.innerType);
    for (const part of parts) all.add(part);
    if (all.size > MAX_SUBSCHEMAS) break;
  }
  found.set(root, [...all]);
  return [...all];
}
