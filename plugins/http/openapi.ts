/** The OpenAPI 3.1 document of a gateway, from the schemas of the methods that it serves. */
import type { StatusOf } from "./errors.ts";
import { FORMS } from "../common/json.ts";
import { type Route, takesBody } from "./routes.ts";
import { branches, fieldOf, type Schema } from "../common/json_schema.ts";

const ERROR = {
  type: "object",
  required: ["error"],
  properties: {
    error: {
      type: "object",
      required: ["code", "message"],
      properties: {
        code: { type: "string" },
        message: { type: "string" },
        missing: { type: "array", items: { type: "string" } },
      },
    },
  },
};

export function openApi(
  routes: Route[],
  { title, secured, statusOf }: { title: string; secured: boolean; statusOf: StatusOf },
): object {
  const schemas: Record<string, object> = { Error: ERROR };
  const paths: Record<string, Record<string, object>> = {};
  const ids = new Set<string>();
  for (const route of routes) {
    let id = `${route.verb.toLowerCase()}_${route.path}`.replace(/[\W_]+/g, "_").replace(/_$/, "");
    while (ids.has(id)) id += "_";
    ids.add(id);
    const [input, output] = (["input", "output"] as const).map((part) => {
      const schema = route.method[part];
      return schema && (schemas[`${id}.${part}`] = translate(schema, `${id}.${part}`));
    });
    (paths[route.path] ??= {})[route.verb.toLowerCase()] = {
      operationId: id,
      description: route.method.description,
      ...input && request(route, `${id}.input`),
      responses: {
        ...success(route, output && named(`${id}.output`)),
        ...failures(route, statusOf),
      },
    };
  }
  return {
    openapi: "3.1.0",
    info: { title, version: "1" },
    paths,
    components: {
      schemas,
      ...secured && { securitySchemes: { token: { type: "http", scheme: "bearer" } } },
    },
    ...secured && { security: [{ token: [] }] },
  };
}

function named(name: string): { $ref: string } {
  return { $ref: `#/components/schemas/${name}` };
}

/** A schema as it is over HTTP, with its references moved to where it stands in the document. */
function translate<S extends object>(schema: S, name: string): S {
  return JSON.parse(JSON.stringify({ ...schema, $schema: undefined }), (key, value) => {
    if (key === "$ref" && typeof value === "string") return value.replace(/^#/, named(name).$ref);
    return FORMS.has(value?.["x-bulkhead"])
      ? { ...value, ...FORMS.get(value["x-bulkhead"])!.schema }
      : value;
  });
}

/** `name` is that of the input's schema in the document. */
function request(route: Route, name: string): object {
  const { parameters, bodyField, hasFields } = route;
  const root: Schema = route.method.input!;
  const objects = branches([root], root).filter(({ type }) => type === "object");
  const union = (options: Schema[]): Schema =>
    translate(options.length === 1 ? options[0] : { anyOf: options }, name);
  const field = (field: string): Schema =>
    hasFields ? union(fieldOf(objects, field, root)) : named(name);
  const isRest = (field: string): boolean => !parameters.includes(field);
  const isRequired = (field: string) => objects.every(({ required }) => required?.includes(field));

  const inPath = parameters.map((name) => ({
    name,
    in: "path",
    required: true,
    schema: field(name),
  }));
  if (!takesBody(route)) {
    const names = new Set(objects.flatMap(({ properties = {} }) => Object.keys(properties)));
    const inQuery = [...names].filter(isRest)
      .map((name) => ({ name, in: "query", required: isRequired(name), schema: field(name) }));
    return { parameters: [...inPath, ...inQuery] };
  }
  if (!hasFields && parameters.length > 0) return { parameters: inPath };
  const rest = objects.map(({ properties = {}, required, additionalProperties }) => ({
    type: "object",
    properties: Object.fromEntries(Object.entries(properties).filter(([name]) => isRest(name))),
    required: required?.filter(isRest),
    additionalProperties,
  }));
  const body = bodyField ? field(bodyField) : parameters.length > 0 ? union(rest) : named(name);
  return { parameters: inPath, requestBody: { required: true, content: json(body) } };
}

function success({ method }: Route, schema: Schema | undefined): object {
  if (!schema) return { 204: { description: "Done" } };
  if (!method.stream) return { 200: { description: "The reply", content: json(schema) } };
  const description = "An event per item, with JSON as its data, and then `end` or `error`";
  return { 200: { description, content: { "text/event-stream": { schema } } } };
}

function failures({ errors }: Route, statusOf: StatusOf): object {
  const failure = (description: string) => ({ description, content: json(named("Error")) });
  const declared = [...Map.groupBy(errors, statusOf)]
    .map(([status, codes]) => [status, failure(codes.join(", "))]);
  return { ...Object.fromEntries(declared), default: failure("Any other failure") };
}

function json(schema: Schema): object {
  return { "application/json": { schema } };
}
