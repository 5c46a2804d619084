import type { ZodType } from "zod";
import { DEFINITION } from "./brands.ts";
import { checkProtocols, type Context, type Needs, type Protocols } from "./plugin.ts";

export interface MainDefinition<
  Uses extends Protocols = Protocols,
  Config extends ZodType | undefined = ZodType | undefined,
> extends Needs<Uses, Config> {
  /** `signal` fires when the system stops. A main that reads it gets the grace period to return. */
  run(context: Context<Uses, Config> & { readonly signal: AbortSignal }): unknown;
}

/** Defines a PD's main program. Make it the module's default export. */
export function defineMain<
  Uses extends Protocols = Record<never, never>,
  Config extends ZodType | undefined = undefined,
>(main: MainDefinition<Uses, Config>): MainDefinition<Uses, Config> {
  checkProtocols("uses", main.uses ?? {});
  if (typeof main.run !== "function") throw new TypeError("defineMain needs a run function");
  return Object.freeze({ ...main, [DEFINITION]: "main" });
}
