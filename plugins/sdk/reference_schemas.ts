import { custom, type ZodType } from "zod";
import { type Interface, type Reference, REFERENCE_TAG, referenceOf } from "./brands.ts";
import type { Rde, Stub } from "./client.ts";
import type { Protocol } from "./define_protocol.ts";

/** The schema of an open session in a message. Its server's `sessions` says where it may go. */
export function sessionOf<P extends Protocol>(protocol: P): ZodType<Stub<P>, Stub<P>> {
  return referenceSchema("session", protocol);
}

/** The schema of an RDE in a message: one marked `delegate`, or a `server.endpoint()`. */
export function rdeOf<P extends Protocol>(protocol: P): ZodType<Rde<P>, Rde<P>> {
  return referenceSchema("rde", protocol);
}

/** Parsing gives a reference its methods, so the receiver's definition decides what it can call. */
export function referenceSchema<T>(kind: Reference["kind"], methods: Interface): ZodType<T, T> {
  const fits = (value: unknown): boolean => {
    const reference = referenceOf(value);
    return reference?.kind === kind && (kind === "rde" || reference.type === methods.name);
  };
  const tagged = Object.assign(fits, { [REFERENCE_TAG]: `${kind}:${methods.name}` });
  return custom<T>(tagged, `Invalid input: expected a ${methods.name} ${kind}`)
    .overwrite((value) => referenceOf(value)!.bind(methods) as T);
}
