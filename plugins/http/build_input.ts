import { badRequest } from "../common/http_error.ts";
import { fromJson, fromText } from "../common/json.ts";
import type { Match } from "./router.ts";
import { type Route, takesBody } from "./routes.ts";
import { branches, fieldOf, hasType, itemOf, type Schema } from "../common/json_schema.ts";

/** A method's input, from the path and from the body or, where there is none, the query. */
export function buildInput(
  match: Match<Route>,
  request: { query: string; body: unknown },
): unknown {
  const root: Schema = match.route.method.input ?? {};
  const json = gather(match, request, root);
  return match.route.beyondJson ? fromJson(json, branches([root], root), root) : json;
}

function gather(
  { route, values }: Match<Route>,
  { query, body }: { query: string; body: unknown },
  root: Schema,
): unknown {
  if (values.length === 0 && (!route.hasFields || (!route.bodyField && body !== undefined))) {
    return body;
  }
  const schemas = branches([root], root);
  if (!route.hasFields) return fromText(values[0], schemas);

  const field = (name: string, texts: string[]): [string, unknown] => {
    const wanted = fieldOf(schemas, name, root);
    if (hasType(wanted, "array")) {
      return [name, texts.map((text, index) => fromText(text, itemOf(wanted, index, root)))];
    }
    if (texts.length > 1) throw badRequest(`the query has "${name}" more than once`);
    return [name, fromText(texts[0], wanted)];
  };
  const queried = Map.groupBy(
    takesBody(route) || query === "" ? [] : new URLSearchParams(query),
    ([name]) => name,
  );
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
