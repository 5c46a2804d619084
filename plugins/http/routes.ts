/** From the routes in the config to the methods that they name. `check` and the gateway both do it. */
import * as z from "zod";
import { type ConfigProblem, defineProtocol, defineResource } from "bulkhead";
import type { ConfigContext, Directory, Protocol } from "bulkhead";
import { branches, fieldOf, hasReference, hasType, type Schema } from "../common/json_schema.ts";
import type { Target } from "./config.ts";

export type Service = Awaited<ReturnType<Directory["services"]>>[number];
type Method = Service["methods"][number];

export interface Route {
  /** As written, such as `GET /notes/{key}`. */
  key: string;
  verb: string;
  path: string;
  raw: boolean;
  /** The names in braces, in order. */
  parameters: string[];
  bodyField?: string;
  /** Whether the input is an object. If not, it is the one parameter or the body. */
  hasFields: boolean;
  /** Whether the input has room for something that JSON lacks, or for nesting without end. */
  beyondJson: boolean;
  method: Method;
  /** The call on the session that gives the resource that `method` belongs to. */
  on?: { method: string; input: unknown };
  errors: string[];
  rde: string;
  protocol: Protocol;
}

/** What is wrong with a route: with one of its keys, or else with its path. */
class BadRoute extends Error {
  constructor(message: string, readonly key?: keyof Target) {
    super(message);
  }
}

export function* routeProblems(
  targets: Record<string, Target>,
  rdes: ConfigContext["rdes"],
): Iterable<ConfigProblem> {
  for (const [key, target] of Object.entries(targets)) {
    const rde = rdes.find(({ name }) => name === target.rde);
    if (!rde) {
      const hint = `it has ${rdes.map(({ name }) => name).join(", ") || "none"}`;
      yield { path: ["routes", key, "rde"], message: `its PD has no RDE "${target.rde}"`, hint };
    }
    try {
      if (rde?.services) resolveRoute(key, target, rde.services);
    } catch (error) {
      if (!(error instanceof BadRoute)) throw error;
      const path = ["routes", key, ...error.key ? [error.key] : []];
      yield { path, message: error.message, onKey: !error.key };
    }
  }
}

export function resolveRoute(key: string, target: Target, services: Service[]): Route {
  const [verb, path] = key.split(" ");
  const [on] = Object.entries(target.on ?? {});
  const [service, first] = find(on?.[0] ?? target.method, services, on ? "on" : "method");
  const resource = on && resourceOf(first, service);
  const method = resource ? find(target.method, [resource], "method")[1] : first;
  if (hasReference(method.input) || hasReference(method.output)) {
    throw new BadRoute(
      `${method.name} takes or gives a handle, which cannot cross HTTP. To call a method of what it ` +
        `gives, write on: { ${method.name}: INPUT }`,
      "method",
    );
  }
  // The server validates the input. It is told of the version that it said it has.
  const output = resource && defineResource(resource.name, { [method.name]: signature(method) });
  const input: Schema = method.input ?? {};
  const route: Route = {
    ...{ key, verb, path, method, raw: target.raw, rde: target.rde, errors: service.errors },
    parameters: Array.from(path.matchAll(/\{(\w+)\}/g), ([, name]) => name),
    bodyField: target.body,
    hasFields: hasType(branches([input], input), "object"),
    beyondJson: /"(x-bulkhead|\$ref)":/.test(JSON.stringify(input)),
    on: on && { method: first.name, input: on[1] ?? undefined },
    protocol: defineProtocol({
      name: service.name,
      version: service.version,
      errors: service.errors,
      methods: { [first.name]: { ...signature(first), ...output && { output } } },
    }),
  };
  (route.raw ? checkRaw : checkInput)(route);
  return route;
}

export function takesBody({ verb }: Route): boolean {
  return verb !== "GET" && verb !== "DELETE";
}

/** Each of many routes looks for its method among many. */
const indexes = new WeakMap<Method[], Map<string, Method[]>>();

function methodsNamed({ methods }: { methods: Method[] }, name: string): Method[] {
  if (!indexes.has(methods)) indexes.set(methods, Map.groupBy(methods, ({ name }) => name));
  return indexes.get(methods)!.get(name) ?? [];
}

function find<Scope extends { name: string; methods: Method[] }>(
  wanted: string,
  scopes: Scope[],
  key: keyof Target,
): [Scope, Method] {
  const found = scopes.flatMap((scope) =>
    [wanted, ...wanted.startsWith(`${scope.name}.`) ? [wanted.slice(scope.name.length + 1)] : []]
      .flatMap((name) => methodsNamed(scope, name))
      .map((method): [Scope, Method] => [scope, method])
  );
  if (found.length === 1) return found[0];
  const all = scopes.flatMap(({ name, methods }) => methods.map((each) => `${name}.${each.name}`));
  throw new BadRoute(`"${wanted}" must name one of ${all.join(", ")}`, key);
}

function resourceOf(method: Method, service: Service): { name: string; methods: Method[] } {
  const resource = service.resources
    .find(({ type }) => method.output?.["x-bulkhead"] === `handle:${type}`);
  if (resource && !method.stream) return { name: resource.type, methods: resource.methods };
  throw new BadRoute(`${method.name} does not give one resource`, "on");
}

function signature({ stream, idempotent }: Method) {
  return { input: z.unknown(), [stream ? "stream" : "output"]: z.unknown(), idempotent };
}

function hasField(schema: Schema | undefined = {}, name: string): boolean {
  return fieldOf(branches([schema], schema), name, schema).length > 0;
}

/** A parameter with nowhere to go would be dropped in silence. */
function checkInput(route: Route): void {
  const { parameters, bodyField, hasFields, method } = route;
  if (bodyField && !takesBody(route)) throw new BadRoute(`${route.verb} has no body`, "body");
  const fields = [...parameters, ...bodyField ? [bodyField] : []];
  if (new Set(fields).size < fields.length) throw new BadRoute("it names a field twice");
  if (!hasFields && method.input && !bodyField && parameters.length === 1) return;
  const unknown = fields.find((name) => !hasField(method.input, name));
  if (unknown === undefined) return;
  const key = unknown === bodyField ? "body" : undefined;
  throw new BadRoute(`the input of ${method.name} has no field "${unknown}"`, key);
}

function checkRaw({ method, bodyField }: Route): void {
  if (bodyField) throw new BadRoute("a raw route passes the whole request on", "body");
  const fits = ["method", "url", "headers", "body"].every((name) => hasField(method.input, name));
  if (fits && !method.stream && hasField(method.output, "status")) return;
  const message = `${method.name} must take HttpRequest and give HttpResponse, from bulkhead/http`;
  throw new BadRoute(message, "method");
}
