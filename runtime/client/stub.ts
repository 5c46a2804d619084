import { type Interface, REFERENCE, type Reference } from "../../plugins/sdk/brands.ts";
import type { CallOptions } from "../../plugins/sdk/client.ts";
import { referencesIn } from "../schema/references_in.ts";
import { type Schema, subschemas } from "../schema/subschemas.ts";

/** What a client needs to know of a method. */
export interface Signature {
  readonly name: string;
  /** `SCOPE.method`. */
  readonly label: string;
  readonly stream: boolean;
  readonly idempotent: boolean;
  readonly reply?: Schema;
  readonly mayBindInVain: boolean;
  /** Whether its schema names a handle or a session. */
  readonly givesReferences: boolean;
  /** A resource's are its protocol's, which a holder need not know. */
  readonly errors?: readonly string[];
}

/** What is behind a stub. */
export interface Callee extends Reference {
  call(method: Signature, input: unknown, options?: CallOptions): Promise<unknown>;
  stream(method: Signature, input: unknown, options?: CallOptions): AsyncIterableIterator<unknown>;
  /** If it is `awaited`, closing a session settles once the server has run its hooks. */
  dispose(awaited?: boolean): Promise<void> | void;
}

/** Its string keys are all the user's, so everything of ours hangs on a symbol. */
class Stub {
  readonly #callee: Callee;

  constructor(callee: Callee) {
    this.#callee = callee;
  }

  get [REFERENCE](): Callee {
    return this.#callee;
  }

  get [Symbol.toStringTag](): string {
    return `${this.#callee.type} ${this.#callee.kind}`;
  }

  [Symbol.dispose](): void {
    this.#callee.dispose();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return Promise.resolve(this.#callee.dispose(true));
  }
}

const signatures = new WeakMap<Interface, Signature[]>();

export function createStub(callee: Callee, methods: Interface): object {
  const stub = new Stub(callee) as Stub & Record<string, unknown>;
  for (const method of signaturesOf(methods)) {
    stub[method.name] = method.stream
      ? (input: unknown, options?: CallOptions) => callee.stream(method, input, options)
      : (input: unknown, options?: CallOptions) => callee.call(method, input, options);
  }
  return stub;
}

function signaturesOf(scope: Interface): Signature[] {
  let known = signatures.get(scope);
  if (known) return known;
  known = Object.entries(scope.methods).map(([name, method]) => ({
    name,
    label: `${scope.name}.${name}`,
    stream: method.stream !== undefined,
    idempotent: method.idempotent === true,
    reply: method.stream ?? method.output,
    mayBindInVain: mayBindInVain(method.stream ?? method.output),
    givesReferences: referencesIn(method.stream ?? method.output).some((tag) =>
      /^(handle|session):/.test(tag)
    ),
    errors: scope.version === undefined ? undefined : scope.errors ?? [],
  }));
  signatures.set(scope, known);
  return known;
}

/**
 * A branch that fails may have bound a handle that the result lacks. The result tells, unless a
 * transform may have put the handle where it cannot be found.
 */
function mayBindInVain(schema: Schema | undefined): boolean {
  const types = schema ? subschemas(schema).map(({ _zod }) => _zod.def.type) : [];
  return (types.includes("union") || types.includes("catch")) && !types.includes("pipe");
}
