/** From the routes in the config to the methods that they name, checked once as the gateway starts. */
import * as z from "zod";
import { defineProtocol, defineResource, type Directory, type Rde } from "bulkhead";
import type { Target } from "./config.ts";
import { branches, fieldOf, hasReference, hasType, type Schema } from "./schema.ts";

type Service = Awaited<ReturnType<Directory["services"]>>[number];
type Method = Service["methods"][number];

export interface Route {
  verb: string;
  /** As written, such as `/notes/{key}`. */
  path: string;
  /** The names in braces, in order. */
  parameters: string[];
  bodyField?: string;
  /** Whether the input is an object. If not, it is the one parameter or the body. */
  hasFields: boolean;
  method: Method;
  /** The call on the session that gives the resource that `method` belongs to. */
  on?: { method: string; input: unknown };
  errors: string[];
  rde: Rde;
}

export async function resolveRoutes(
  targets: Record<string, Target>,
  directory: Directory,
): Promise<Route[]> {
  const routes: Route[] = [];
  for (const [key, target] of Object.entries(targets)) {
    try {
      const route = resolve(key, target, {
        directory,
        services: await directory.services(target.rde),
      });
      checkInput(route);
      routes.push(route);
    } catch (error) {
      throw new Error(`route ${key}: ${(error as Error).message}`);
    }
  }
  // Where two match, the one that is first to have a fixed name wins.
  const rank = ({ path }: Route) => path.split("/").map((part) => +part.startsWith("{")).join("");
  return routes.sort((a, b) => rank(a).localeCompare(rank(b)));
}

export function takesBody({ verb }: Route): boolean {
  return verb !== "GET" && verb !== "DELETE";
}

function resolve(
  key: string,
  target: Target,
  { directory, services }: { directory: Directory; services: Service[] },
): Route {
  const [verb, path] = key.split(" ");
  const [on] = Object.entries(target.on ?? {});
  const [service, first] = find(on?.[0] ?? target.method, services);
  const resource = on && resourceOf(first, service);
  const method = resource ? find(target.method, [resource])[1] : first;
  if (hasReference(method.input) || hasReference(method.output)) {
    throw new Error(
      `${method.name} takes or gives a handle, which cannot cross HTTP. To call a method of what it ` +
        `gives, write on: { ${method.name}: INPUT }`,
    );
  }
  // The server validates the input. It is told of the version that it said it has.
  const output = resource && defineResource(resource.name, { [method.name]: signature(method) });
  const protocol = defineProtocol({
    name: service.name,
    version: service.version,
    errors: service.errors,
    methods: { [first.name]: { ...signature(first), ...output && { output } } },
  });
  const input: Schema = method.input ?? {};
  return {
    verb,
    path,
    parameters: Array.from(path.matchAll(/\{(\w+)\}/g), ([, name]) => name),
    bodyField: target.body,
    hasFields: hasType(branches([input], input), "object"),
    method,
    on: on && { method: first.name, input: on[1] ?? undefined },
    errors: service.errors,
    rde: directory.get(target.rde, protocol),
  };
}

function find<Scope extends { name: string; methods: Method[] }>(
  wanted: string,
  scopes: Scope[],
): [Scope, Method] {
  const all = scopes.flatMap((scope) =>
    scope.methods.map((method): [Scope, Method] => [scope, method])
  );
  const label = ([scope, method]: [Scope, Method]): string => `${scope.name}.${method.name}`;
  const found = all.filter((each) => [label(each), each[1].name].includes(wanted));
  if (found.length === 1) return found[0];
  throw new Error(`"${wanted}" must name one of ${all.map(label).join(", ")}`);
}

function resourceOf(method: Method, service: Service): { name: string; methods: Method[] } {
  const resource = service.resources
    .find(({ type }) => method.output?.["x-bulkhead"] === `handle:${type}`);
  if (!resource || method.stream) throw new Error(`${method.name} does not give one resource`);
  return { name: resource.type, methods: resource.methods };
}

function signature({ stream, idempotent }: Method) {
  return { input: z.unknown(), [stream ? "stream" : "output"]: z.unknown(), idempotent };
}

/** A parameter with nowhere to go would be dropped in silence. */
function checkInput(route: Route): void {
  const { parameters, bodyField, hasFields, method } = route;
  const input: Schema = method.input ?? {};
  if (bodyField && !takesBody(route)) throw new Error(`${route.verb} has no body`);
  const fields = [...parameters, ...bodyField ? [bodyField] : []];
  if (new Set(fields).size < fields.length) throw new Error("it names a field twice");
  if (!hasFields && method.input && !bodyField && parameters.length === 1) return;
  const unknown = fields.find((name) =>
    fieldOf(branches([input], input), name, input).length === 0
  );
  if (unknown) throw new Error(`the input of ${method.name} has no field "${unknown}"`);
}
