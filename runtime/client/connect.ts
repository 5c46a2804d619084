/** Opening a session through an RDE. */
import type { Route } from "../../schemas/control.ts";
import type { Interface } from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { ConnectOptions } from "../../plugins/sdk/client.ts";
import { awaitWithin, checkOptions, fromNow, type Patience } from "../base/deadline.ts";
import { isId } from "../wire/transfer.ts";
import { atCaller } from "./at_caller.ts";
import type { Domain } from "./domain.ts";
import type { Hold } from "./hold.ts";
import { OpenedSession } from "./opened_session.ts";
import { vet } from "./pending_call.ts";
import { MAX_UNSTARTED } from "./repeatable.ts";

/** The `reason` of a server that left only because nobody was using it. */
export const IDLE = "it was idle";
/** The `reason` of an open whose grant the server does not know. */
export const NO_GRANT = "the RDE was dropped or removed";

export interface Address {
  readonly rde: string;
  readonly protocol: Interface;
  /** Whether the description gave it, rather than a message or a spawn. */
  readonly declared: boolean;
}

export async function connect(
  domain: Domain,
  to: Address,
  options?: ConnectOptions,
): Promise<object> {
  try {
    if (options) checkOptions(options);
    const reconnect = options?.reconnect === true;
    const hold = await openSession(domain, to, { patience: fromNow(options), movable: reconnect });
    const reopen = (patience: Patience): Promise<Hold> =>
      openSession(domain, to, { patience, movable: true });
    return new OpenedSession(hold, { reopen, reconnect }).bind(to.protocol);
  } catch (error) {
    const { name, errors = [] } = to.protocol;
    throw atCaller(vet({ label: `connecting to ${name}`, errors }, error as CallError));
  }
}

interface Terms {
  patience: Patience | undefined;
  movable: boolean;
}

async function openSession(domain: Domain, to: Address, terms: Terms): Promise<Hold> {
  const { connections: { routes }, deadUses } = domain;
  deadUses.connecting(to.rde);
  for (let attempt = 0;; attempt++) {
    const cached = routes.next(to.rde);
    const route = cached ?? await awaitWithin(terms.patience, routes.ask(to.rde));
    try {
      const hold = await openAt(domain, route, { protocol: to.protocol, terms });
      if (hold && to.declared) deadUses.connected(to.rde, hold.connection!.name);
      if (hold) return hold;
      routes.delete(to.rde);
    } catch (error) {
      const { code, reason, unstarted } = error as CallError;
      if (code !== "SERVER_TERMINATED" && code !== "NOT_FOUND") throw error;
      if (routes.has(to.rde, route)) routes.delete(to.rde);
      // The route may have led to an instance that had already gone. The composer knows better.
      const stale = code === "NOT_FOUND"
        ? cached !== undefined && reason === NO_GRANT
        : attempt < (unstarted || reason === IDLE ? MAX_UNSTARTED : 1);
      if (!stale) throw error;
    }
  }
}

/** Opens none if the server turns out to be about to be replaced. */
async function openAt(
  { connections }: Domain,
  route: Route,
  { protocol, terms }: { protocol: Interface; terms: Terms },
): Promise<Hold | undefined> {
  for (let { server, grant } = route, mayRedirect = true;; mayRedirect = false) {
    const connection = connections.get(server) ??
      await awaitWithin(terms.patience, connections.reach(server));
    if (connections.routes.isRetired(route.server)) return undefined;
    const { hold, answer } = await connection.open(
      [protocol.name, protocol.version!, grant],
      terms,
    );
    // It took a session, so it is not stopping, whatever an earlier error suggested.
    connection.leaving = connections.routes.isRetired(server);
    if (answer === undefined) return hold;
    ({ server, grant } = Object(answer));
    if (!mayRedirect || !isId(server) || !isId(grant)) {
      throw new CallError("INTERNAL", `server ${connection.name} gave a malformed answer`);
    }
  }
}
