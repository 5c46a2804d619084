import type { Identity } from "../../schemas/policy.ts";
import { currentContext, inContext, parseTraceparent, UNSAMPLED } from "../base/tracer.ts";
import { Kind } from "../wire/format.ts";
import type { Transport } from "../wire/transport.ts";
import type { ClientConnection } from "./client_connection.ts";
import type { HostedServer } from "./hosted_server.ts";
import type { Request } from "./inbox.ts";
import { openSession } from "./open_session.ts";
import { serveCall } from "./serve_call.ts";
import { serveClaim } from "./serve_claim.ts";

/** Starts to serve what a client sends on its channel. */
export function acceptClient(
  server: HostedServer,
  client: { process: number; identity: Identity; transport: Transport },
): void {
  const serve = (connection: ClientConnection, request: Request): void => {
    if (request.kind === Kind.Open) openSession(server, connection, request);
    else if (request.kind === Kind.Claim) serveClaim(server, connection, request);
    else serveCall(server, connection, request);
  };
  if (!server.domain.tracer) return server.accept(client, serve);
  server.accept(
    { ...client, transport: unsampled(client.transport) },
    (connection, request) => {
      if (request.traceparent === undefined && currentContext() === UNSAMPLED) {
        serve(connection, request);
      } else {inContext(parseTraceparent(request.traceparent) ?? UNSAMPLED, () =>
          serve(connection, request));}
    },
  );
}

/** Entering a context once for all that arrives together spares each unsampled call the cost. */
function unsampled(transport: Transport): Transport {
  return {
    receive: (listener) =>
      transport.receive({
        ...listener,
        data: (bytes) => inContext(UNSAMPLED, () => listener.data(bytes)),
      }),
    send: (bytes) => transport.send(bytes),
    get queued() {
      return transport.queued;
    },
    close: () => transport.close(),
  };
}
