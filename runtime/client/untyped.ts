/**
 * Calls with no protocol at hand, for spawned code and for what it exchanges with its spawner. The
 * server says which methods there are, and still checks every input and reply.
 */
import type { ZodType } from "zod";
import {
  type Interface,
  REFERENCE,
  type Reference,
  referenceOf,
} from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { ConnectOptions } from "../../plugins/sdk/client.ts";
import { RESERVED } from "../../plugins/sdk/methods.ts";
import { awaitWithin, fromNow } from "../base/deadline.ts";
import type { Decoder } from "../wire/decoder.ts";
import type { Outline } from "../wire/format.ts";
import { RdeReference } from "./rde.ts";
import { Receipt } from "./receipt.ts";

/** The runtime has no zod, and needs no more of a schema than this. */
function schemaOf(parse: (value: unknown) => unknown): ZodType {
  const run = ({ value }: { value: unknown }) => ({ value: parse(value), issues: [] });
  return { _zod: { def: { type: "unknown" }, run } } as unknown as ZodType;
}

/** For a value that is to be sent as it is. */
export const ANYTHING: ZodType = schemaOf((value) => value);
/** For a value that has arrived. Each reference in it gets its methods. */
export const UNTYPED: ZodType = schemaOf(bindAll);

/** It changes `value`, which must be fresh from a decoder. */
function bindAll(value: unknown): unknown {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value;
  const reference = referenceOf(value);
  if (reference) return bind(reference);
  if (value instanceof Set) return new Set([...value].map(bindAll));
  if (value instanceof Map) {
    return new Map([...value].map(([key, item]) => [bindAll(key), bindAll(item)]));
  }
  if (Array.isArray(value)) return value.map(bindAll);
  // Even `__proto__` is a field of its own by now, so assigning to it is safe.
  for (const [key, field] of Object.entries(value)) Reflect.set(value, key, bindAll(field));
  return value;
}

function bind(reference: Reference): object {
  if (reference instanceof RdeReference) return untypedRde(reference);
  const outlines = reference instanceof Receipt ? reference.hold.connection?.outlines : undefined;
  const name = reference.type!;
  const known = outlines && interfacesIn(outlines).get(`${reference.kind}:${name}`);
  return reference.bind(known ?? { name, methods: {} });
}

const read = new WeakMap<Decoder, Map<string, Interface>>();

/** By kind and type. A server that sends nonsense has types with no methods. */
function interfacesIn(outlines: Decoder): Map<string, Interface> {
  let interfaces = read.get(outlines);
  if (interfaces) return interfaces;
  read.set(outlines, interfaces = new Map());
  try {
    for (const [kind, name, methods] of outlines.value() as Outline[]) {
      interfaces.set(`${kind}:${name}`, { name, methods: methodsOf(methods) });
    }
  } catch { /* What was read so far stands. */ }
  return interfaces;
}

function methodsOf(methods: Outline[2]): Interface["methods"] {
  return Object.fromEntries(
    methods.filter(([name]) => !RESERVED.includes(String(name)))
      .map(([name, stream]) => [name, stream ? { stream: UNTYPED } : { output: UNTYPED }]),
  );
}

/** Its `connect` opens the `service` that it is given, or else its server's first. */
export function untypedRde(reference: RdeReference): object {
  const { name, domain: { composer } } = reference;
  let interfaces: Interface[] | undefined;
  const connect = async ({ service, ...options }: ConnectOptions & { service?: string } = {}) => {
    interfaces ??=
      (await awaitWithin(fromNow(options), composer.request("services", { rde: name })))
        .value.map(({ name, version, errors, methods }) => (
          {
            name,
            version,
            errors,
            methods: methodsOf(methods.map(({ name, stream }) => [name, stream])),
          }
        ));
    const protocol = interfaces.find(({ name }) => name === (service ?? name));
    if (protocol) return await reference.connect(protocol, options);
    const provided = interfaces.map(({ name }) => name).join(", ") || "nothing";
    throw new CallError(
      "NOT_SUPPORTED",
      `the server of "${name}" provides ${provided}, not ${service}`,
    );
  };
  const rde = { name, connect, drop: () => reference.drop() };
  return Object.defineProperty(rde, REFERENCE, { value: reference });
}
