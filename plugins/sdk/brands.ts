/** How the copies of the SDK in a PD, and its runtime, recognise each other's objects. */
import type { CallError } from "./call_error.ts";
import type { Methods } from "./methods.ts";

/** On a server, a main or a resource type: what it defines. */
export const DEFINITION: unique symbol = Symbol.for("bulkhead.definition");

/** On a handle, a session or an RDE: the runtime's record of it. */
export const REFERENCE: unique symbol = Symbol.for("bulkhead.reference");

/** On the predicate of a schema that stands for a reference: a tag such as `handle:FILE`. */
export const REFERENCE_TAG: unique symbol = Symbol.for("bulkhead.referenceTag");

/** A resource type or a protocol. */
export interface Interface {
  readonly name: string;
  readonly methods: Methods;
  readonly version?: string;
  readonly errors?: readonly string[];
}

export interface Reference {
  readonly kind: "handle" | "session" | "rde";
  /** The resource type or the service. An RDE leads to a whole server, so it has none. */
  readonly type?: string;
  /** The object that the plugin sees. A reference in a message that is never bound is released. */
  bind(methods: Interface): object;
  closed?(): Promise<CallError | undefined>;
}

export function referenceOf(value: unknown): Reference | undefined {
  return (value as { [REFERENCE]?: Reference } | null | undefined)?.[REFERENCE];
}
