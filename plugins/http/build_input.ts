import { badRequest } from "./errors.ts";
import { fromJson, fromText } from "./json.ts";
import type { Match } from "./match_route.ts";
import { takesBody } from "./routes.ts";
import { branches, fieldOf, hasType, itemOf, type Schema } from "./schema.ts";

/** A method's input, from the path and from the body or, where there is none, the query. */
export function buildInput(
  match: Match,
  request: { query: URLSearchParams; body: unknown },
): unknown {
  const root: Schema = match.route.method.input ?? {};
  return fromJson(gather(match, request, root), branches([root], root), root);
}

function gather(
  { route, values }: Match,
  { query, body }: { query: URLSearchParams; body: unknown },
  root: Schema,
): unknown {
  const schemas = branches([root], root);
  if (!route.hasFields) return values.length > 0 ? fromText(values[0], schemas) : body;
  if (values.length === 0 && !route.bodyField && body !== undefined) return body;

  const field = (name: string, texts: string[]): [string, unknown] => {
    const wanted = fieldOf(schemas, name, root);
    if (hasType(wanted, "array")) {
      return [name, texts.map((text, index) => fromText(text, itemOf(wanted, index, root)))];
    }
    if (texts.length > 1) throw badRequest(`the query has "${name}" more than once`);
    return [name, fromText(texts[0], wanted)];
  };
  const queried = Map.groupBy(takesBody(route) ? [] : query, ([name]) => name);
  // The path comes last, so that a proxy that guards paths cannot be fooled by a body or a query.
  return Object.fromEntries([
    ...route.bodyField ? [[route.bodyField, body]] : fieldsOf(body),
    ...Array.from(queried, ([name, pairs]) => field(name, pairs.map(([, text]) => text))),
    ...route.parameters.map((name, index) => field(name, [values[index]])),
  ]);
}

function fieldsOf(body: unknown = {}): [string, unknown][] {
  if (typeof body === "object" && body !== null && !Array.isArray(body)) {
    return Object.entries(body);
  }
  throw badRequest("the body must be a JSON object");
}
