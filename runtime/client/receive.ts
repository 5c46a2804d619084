/** Turns the rows that name a third party into references, by asking that party. */
import { LIMITS } from "../../schemas/limits.ts";
import type { CallError } from "../../plugins/sdk/call_error.ts";
import { within } from "../base/deadline.ts";
import type { Domain } from "./domain.ts";
import { badHandle, terminated } from "../base/errors.ts";
import type { Received, Row } from "../wire/transfer.ts";
import { Hold } from "./hold.ts";
import { ReceivedRde } from "./rde.ts";
import { Receipt } from "./receipt.ts";
import type { Peer } from "./server_connection.ts";

/** The `reason` of a claim that failed because the ticket's sender has gone, and it with them. */
export const SENDER_GONE = "its sender has gone";

/** `from` is the process at the other end of the channel, so no one can pass another's ticket. */
export function receiveFrom(domain: Domain, from: number, row: Row): Promise<Received> {
  return within<Received>({ timeout: LIMITS.claimMs }, async (signal) => {
    if (row[0] === "rde") {
      const rde = await domain.rdeReceipts.accept(
        { from, ticket: row[1] },
        (name) => new ReceivedRde(domain, name),
      );
      if (signal.aborted) rde.endLoan();
      return rde;
    }
    if (row[0] !== "ticket" || row[1] === 0) {
      throw badHandle("the handle was dead when it was sent");
    }
    const connection = await domain.connections.reach(row[1]);
    return await connection.claim(from, row[2], signal);
  });
}

/** One dead handle does not spoil a reply: it arrives, and calls on it fail. */
export async function receiveInReply(domain: Domain, sender: Peer, row: Row): Promise<Received> {
  try {
    return await receiveFrom(domain, sender.process, row);
  } catch (caught) {
    const error = caught as CallError;
    if (error.reason === SENDER_GONE) throw terminated(sender.name, "it ended as it replied");
    if (row[0] !== "ticket" || !["BAD_HANDLE", "SERVER_TERMINATED"].includes(error.code)) {
      throw error;
    }
    const hold = new Hold(undefined, 0, row[3], row[4]);
    hold.end(error);
    return new Receipt(hold);
  }
}
