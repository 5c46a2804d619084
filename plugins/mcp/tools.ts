/** How methods look as tools. A tool takes and gives an object, so any other value is put in one. */
import type { Directory } from "bulkhead";
import { FORMS } from "../common/json.ts";
import { hasReference, type Schema } from "../common/json_schema.ts";

export const RUN_CODE = "run_code";

export type Service = Awaited<ReturnType<Directory["services"]>>[number];

/** A method behind one of the PD's RDEs. */
export interface Target {
  /** `RDE.METHOD`. */
  key: string;
  rde: string;
  service: Service;
  method: Service["methods"][number];
}

type ObjectSchema = { type: "object"; [key: string]: unknown };

export interface Tool {
  name: string;
  description?: string;
  inputSchema: ObjectSchema;
  outputSchema?: ObjectSchema;
  annotations?: { idempotentHint: boolean };
}

export function targetsOf(rde: string, services: Service[]): Target[] {
  return services.flatMap((service) =>
    service.methods.map((method) => ({ key: `${rde}.${method.name}`, rde, service, method }))
  );
}

export function canBeTool({ method }: Target): boolean {
  return !hasReference(method.input) && !hasReference(method.output);
}

/** Some clients take no other characters. */
export function nameOf({ rde, method }: Target): string {
  return `${rde}_${method.name}`.replace(/[^\w-]/g, "_");
}

export function toolOf(target: Target): Tool {
  const { method, service: { errors } } = target;
  const failures = errors.length > 0 ? `Its server's own errors are ${errors.join(", ")}.` : "";
  return {
    name: nameOf(target),
    description: [method.description, failures].filter(Boolean).join("\n") || undefined,
    inputSchema: inputSchemaOf(target),
    outputSchema: outputSchemaOf(target),
    ...method.idempotent && { annotations: { idempotentHint: true } },
  };
}

/** Whether the tool's arguments are the method's input itself, and not `{ input }`. */
export function takesFields({ method }: Target): boolean {
  return method.input?.type === "object";
}

/** Whether the tool's result is the method's reply itself, and not `{ result }` or `{ items }`. */
export function givesFields({ method }: Target): boolean {
  return !method.stream && method.output?.type === "object" && !method.optional?.includes("output");
}

function inputSchemaOf(target: Target): ObjectSchema {
  const { input, optional } = target.method;
  if (!input) return { type: "object", properties: {} };
  if (takesFields(target)) return forJson(input, "#") as ObjectSchema;
  const { $defs, ...schema } = forJson(input, "#/properties/input");
  const required = optional?.includes("input") ? [] : ["input"];
  return { type: "object", properties: { input: schema }, required, $defs };
}

function outputSchemaOf(target: Target): ObjectSchema | undefined {
  const { output, optional, stream } = target.method;
  if (!output) return;
  if (givesFields(target)) return forJson(output, "#") as ObjectSchema;
  if (stream) {
    const { $defs, ...items } = forJson(output, "#/properties/items/items");
    const complete = { type: "boolean", description: "False if the stream had more to give." };
    const properties = { items: { type: "array", items }, complete };
    return { type: "object", properties, required: ["items", "complete"], $defs };
  }
  const { $defs, ...result } = forJson(output, "#/properties/result");
  const required = optional?.includes("output") ? [] : ["result"];
  return { type: "object", properties: { result }, required, $defs };
}

/** The schema of the value as JSON carries it, for use at the place `at` of another schema. */
function forJson(schema: object, at: string): Schema {
  return JSON.parse(JSON.stringify({ ...schema, $schema: undefined }), (key, value) => {
    if (key === "$ref" && value === "#") return at;
    if (typeof value?.["x-bulkhead"] !== "string") return value;
    const { "x-bulkhead": kind, ...rest } = value;
    return { ...rest, ...FORMS.get(kind)?.schema };
  });
}
