/** `deno task schema`: writes system.schema.json from the zod schema of the description. */
import * as z from "zod";
import { descriptionSchema } from "./description.ts";

type JsonSchema = z.core.JSONSchema.BaseSchema;

export const JSON_SCHEMA_FILE = new URL("system.schema.json", import.meta.url);

export function descriptionJsonSchema(): object {
  const { properties, ...schema } = convert(descriptionSchema);
  const whole = {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "Bulkhead system",
    description: "Protection domains, what each may touch, and whom it may call.",
    ...schema,
    properties: {
      $schema: { type: "string", description: "Where an editor finds this schema." },
      ...properties,
    },
    patternProperties: { "^x-": { description: "Ignored: a home for YAML anchors." } },
  };
  return JSON.parse(JSON.stringify(whole), (_key, part) => admitText(part));
}

function convert(schema: z.core.$ZodType): JsonSchema {
  const { $schema: _, ...converted } = z.toJSONSchema(schema, {
    io: "input",
    target: "draft-7",
    unrepresentable: "any",
    override({ zodSchema: { _zod: { def } }, jsonSchema }) {
      // `section`, `list` and `named` prepare their input, and each takes an empty value.
      if (def.type !== "pipe" || def.in._zod.def.type !== "transform") return;
      const inner = (def.out as z.core.$ZodTypes)._zod.def;
      if (inner.type === "map") jsonSchema.additionalProperties = convert(inner.valueType);
      if (inner.type === "array") Object.assign(jsonSchema, { type: ["array", "null"] });
      if (inner.type === "map" || inner.type === "object") {
        Object.assign(jsonSchema, { type: ["object", "null"] });
      }
    },
  });
  return converted;
}

/** An editor sees a variable, or a quoted number, where the composer will see the value. */
function admitText(part: JsonSchema | null): unknown {
  if (part?.type !== "integer" && part?.type !== "boolean" && !part?.enum) return part;
  const { description, default: fallback, ...exact } = part;
  const pattern = part.type === "integer" ? "\\$\\{|^-?\\d+$" : "\\$\\{";
  return { description, default: fallback, anyOf: [exact, { type: "string", pattern }] };
}

if (import.meta.main) {
  Deno.writeTextFileSync(JSON_SCHEMA_FILE, `${JSON.stringify(descriptionJsonSchema(), null, 2)}\n`);
}
