import type { Interface } from "../../plugins/sdk/brands.ts";
import { prepareReply } from "../schema/prepare_reply.ts";
import { referencesIn } from "../schema/references_in.ts";
import type { Schema } from "../schema/subschemas.ts";

/** What a server needs to know of a method. */
export interface ServedMethod {
  /** The service or the resource type. */
  readonly scope: string;
  readonly name: string;
  /** `SCOPE.method`. */
  readonly label: string;
  readonly stream: boolean;
  readonly requires: readonly string[];
  readonly input?: Schema;
  /** The kinds of reference that its reply names, such as `handle:FILE`. */
  readonly gives: readonly string[];
  prepareReply(value: unknown): unknown;
}

const tables = new WeakMap<Interface, Map<string, ServedMethod>>();

/** Only what is in this table can be called, whatever else an implementation has or inherits. */
export function servedMethods(scope: Interface): Map<string, ServedMethod> {
  let table = tables.get(scope);
  if (table) return table;
  table = new Map(
    Object.entries(scope.methods).map(([name, method]) => [name, {
      scope: scope.name,
      name,
      label: `${scope.name}.${name}`,
      stream: method.stream !== undefined,
      requires: method.requires ?? [],
      input: method.input,
      gives: referencesIn(method.stream ?? method.output).filter((tag) => tag !== "any"),
      prepareReply: prepareReply(method.stream ?? method.output),
    }]),
  );
  tables.set(scope, table);
  return table;
}

/** Throws unless `implementation` has a handler for each method. */
export function checkHandlers({ name, methods }: Interface, implementation: object): void {
  for (const method in methods) {
    if (typeof Reflect.get(implementation, method) === "function") continue;
    throw new TypeError(`${name} has no handler for ${method}`);
  }
}
