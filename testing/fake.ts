import { defineServer, type ServerDefinition } from "../plugins/sdk/define_server.ts";
import type { Protocol } from "../plugins/sdk/define_protocol.ts";
import type { Methods } from "../plugins/sdk/methods.ts";
import { CallError } from "../plugins/sdk/call_error.ts";
import type { Awaitable, Handlers, Session } from "../plugins/sdk/server.ts";

/** What `fake` or `defineServer` returns, whatever it provides. */
export interface Fake {
  readonly provides: ServerDefinition["provides"];
  init(context: never): unknown;
}

/**
 * A server of one protocol that runs in the test's process, so its handlers can use the test's
 * variables. `open` runs once for each session. A method left out fails with `NOT_SUPPORTED`.
 */
export function fake<M extends Methods>(
  protocol: Protocol<M>,
  open: (session: Session) => Awaitable<NoInfer<Partial<Handlers<M>>>>,
): Fake {
  const service = async (session: Session): Promise<Handlers<Methods>> => {
    const given: Record<string, unknown> = await open(session);
    const handlers = Object.keys(protocol.methods).map((name) => {
      const handler = given[name];
      return [name, typeof handler === "function" ? handler.bind(given) : () => refuse(name)];
    });
    return Object.fromEntries(handlers);
  };
  const refuse = (method: string): never => {
    throw new CallError("NOT_SUPPORTED", `the fake of ${protocol.name} has no method ${method}`);
  };
  return defineServer({ provides: { service: protocol as Protocol }, init: () => ({ service }) });
}
