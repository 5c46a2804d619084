import type { Identity } from "../../schemas/policy.ts";
import { Kind } from "../wire/format.ts";
import type { Transport } from "../wire/transport.ts";
import type { HostedServer } from "./hosted_server.ts";
import { openSession } from "./open_session.ts";
import { serveCall } from "./serve_call.ts";
import { serveClaim } from "./serve_claim.ts";

/** Starts to serve what a client sends on its channel. */
export function acceptClient(
  server: HostedServer,
  client: { process: number; identity: Identity; transport: Transport },
): void {
  server.accept(client, (connection, request) => {
    if (request.kind === Kind.Open) openSession(server, connection, request);
    else if (request.kind === Kind.Claim) serveClaim(server, connection, request);
    else serveCall(server, connection, request);
  });
}
