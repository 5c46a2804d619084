import { REFERENCE } from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { SENDER_GONE } from "../client/receive.ts";
import { Violation } from "../base/errors.ts";
import { isId, type Row } from "../wire/transfer.ts";
import type { ClientConnection } from "./client_connection.ts";
import type { HostedServer } from "./hosted_server.ts";
import type { Request } from "./inbox.ts";
import { Resource } from "./resource.ts";
import { ServedCall } from "./served_call.ts";
import { drive, settle, type Steps } from "./steps.ts";

/** Gives a client what a ticket stands for. No plugin code runs, so even a paused server does it. */
export function serveClaim(
  server: HostedServer,
  connection: ClientConnection,
  { id, target, body }: Request,
): void {
  const from = body.value();
  if (!isId(from)) throw new Violation("a malformed claim");
  const call = new ServedCall(connection, id, 0);
  if (drive(claim(server, call, { from, number: target }))) call.track();
}

function* claim(
  server: HostedServer,
  call: ServedCall,
  { from, number }: { from: number; number: number },
): Steps {
  const { references, process } = call.connection;
  const sender = server.clients.get(from);
  const isOwn = from === server.domain.setup.process;
  const tickets = isOwn && (server.ownTickets.has(number) || !sender)
    ? server.ownTickets
    : sender?.tickets;
  try {
    if (tickets !== server.ownTickets) yield* settle(tickets?.awaited(number, () => call.signal));
    if (!tickets || tickets === sender?.tickets && sender.closed) {
      throw new CallError("BAD_HANDLE", "that handle was not given to this PD", {
        reason: SENDER_GONE,
      });
    }
    tickets.redeem(number, process, ({ target, session }) => {
      const check = (): void => references.checkRoom([target]);
      const space = target instanceof Resource ? target.space.id : 0;
      const pass = (): Row => [
        "given",
        references.add(target, session).id,
        target.kind,
        target.definition.name,
        space,
      ];
      call.reply({ [REFERENCE]: { check, pass } });
    });
  } catch (error) {
    call.fail(error as CallError);
  } finally {
    call.over();
  }
}
