import { VERSION_PATTERN } from "../../schemas/version.ts";
import { DEFINITION, type Interface } from "./brands.ts";
import { checkMethods, checkName, type Methods } from "./methods.ts";

export interface Protocol<M extends Methods = Methods> {
  readonly name: string;
  /** `MAJOR.MINOR`. */
  readonly version: string;
  /** The oldest version of a client that a server still accepts. */
  readonly oldest?: string;
  /** The codes that handlers may fail with, besides the standard ones. */
  readonly errors?: readonly string[];
  /** The resource types that this service gives out. */
  readonly resources?: readonly { readonly [DEFINITION]: Interface }[];
  readonly methods: M;
}

/** Defines a versioned set of methods, from which both the server and its clients are typed. */
export function defineProtocol<M extends Methods>(protocol: Protocol<M>): Protocol<M> {
  const { name, version, oldest = version, errors = [], resources = [], methods } = protocol;
  checkName("protocol", name);
  for (const given of [version, oldest]) {
    if (typeof given === "string" && VERSION_PATTERN.test(given)) continue;
    throw new TypeError(`${name} needs a version such as "1.0", not ${JSON.stringify(given)}`);
  }
  for (const code of errors) checkName("code", code);
  if (resources.some((resource) => !resource?.[DEFINITION])) {
    throw new TypeError(`the resources of ${name} must come from defineResource`);
  }
  checkMethods(name, methods);
  return Object.freeze({ ...protocol });
}
