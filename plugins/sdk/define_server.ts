import type { ZodType } from "zod";
import { DEFINITION } from "./brands.ts";
import { checkProtocols, type Context, type Needs, type Protocols } from "./plugin.ts";
import type { CheckRequest, Missing, Verdict } from "./policy.ts";
import type { Awaitable, Handlers, Server, Session } from "./server.ts";

export type ServerContext<
  Uses extends Protocols = Protocols,
  Config extends ZodType | undefined = ZodType | undefined,
> = Context<Uses, Config> & { readonly server: Server };

/** Per service, the function that runs once for each session and returns its handlers. */
type Services<Provides extends Protocols> = {
  [Name in keyof Provides]: (session: Session) => Awaitable<Handlers<Provides[Name]["methods"]>>;
};

export interface ServerDefinition<
  Provides extends Protocols = Protocols,
  Uses extends Protocols = Protocols,
  Config extends ZodType | undefined = ZodType | undefined,
> extends Needs<Uses, Config> {
  provides: Provides;
  /** What a rule's `check` may name. */
  checks?: Record<
    string,
    (request: CheckRequest, context: ServerContext<Uses, Config>) => Awaitable<Verdict>
  >;
  /** What a rule's `onFail` may name. Returning `true` lets the request through after all. */
  actions?: Record<
    string,
    (
      request: CheckRequest & { readonly missing: Missing },
      context: ServerContext<Uses, Config>,
    ) => Awaitable<boolean | void>
  >;
  /** The server is ready when this returns. */
  init(context: ServerContext<Uses, Config>): Awaitable<NoInfer<Services<Provides>>>;
}

/** Defines a server plugin. Make it the module's default export. */
export function defineServer<
  Provides extends Protocols,
  Uses extends Protocols = Record<never, never>,
  Config extends ZodType | undefined = undefined,
>(server: ServerDefinition<Provides, Uses, Config>): ServerDefinition<Provides, Uses, Config> {
  checkProtocols("provides", server.provides);
  checkProtocols("uses", server.uses ?? {});
  const names = Object.values(server.provides).map(({ name }) => name);
  const twice = names.find((name, index) => names.indexOf(name) !== index);
  if (twice) throw new TypeError(`provides has two protocols named "${twice}"`);
  if (typeof server.init !== "function") throw new TypeError("defineServer needs an init function");
  return Object.freeze({ ...server, [DEFINITION]: "server" });
}
