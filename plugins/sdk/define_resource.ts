import type { ZodType } from "zod";
import { DEFINITION, type Interface } from "./brands.ts";
import type { Handle } from "./client.ts";
import { checkMethods, checkName, type Methods } from "./methods.ts";
import { referenceSchema } from "./reference_schemas.ts";

/** A kind of resource. It is also the zod schema of a handle to one. */
export type ResourceType<M extends Methods = Methods> = ZodType<Handle<M>, Handle<M>> & {
  readonly [DEFINITION]: Omit<Interface, "methods"> & { readonly methods: M };
};

/** Defines a resource type and the methods that a handle to it has. */
export function defineResource<M extends Methods>(type: string, methods: M): ResourceType<M> {
  checkName("resource type", type);
  checkMethods(type, methods);
  const definition = { name: type, methods };
  return Object.assign(referenceSchema<Handle<M>>("handle", definition), {
    [DEFINITION]: definition,
  });
}
