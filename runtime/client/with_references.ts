/** Takes over the references in a reply or an item. */
import type { CallError } from "../../plugins/sdk/call_error.ts";
import { readRows, type Received, type Row, unpack } from "../wire/transfer.ts";
import type { Decoder } from "../wire/decoder.ts";
import type { Payload } from "./pending_call.ts";

export type Arrival = Payload | CallError;

interface Recipient {
  receive(row: Row): Received | Promise<Received>;
  /** The server may withdraw this ticket: it has been claimed, or never will be. */
  taken(ticket: number): void;
}

/** Reads the table that follows `payload`. It is a promise only if a third party must be asked. */
export function withReferences(
  payload: Payload,
  body: Decoder,
  { receive, taken }: Recipient,
): Arrival | Promise<Arrival> {
  const slots = body.slots!;
  const rows = readRows(body.value(), slots);
  const finish = (outcome: Received[] | CallError): Arrival => {
    for (const row of rows) {
      if (row[0] === "rde") taken(row[1]);
      else if (row[0] === "ticket" && row[2] > 0) taken(row[2]);
    }
    if (!Array.isArray(outcome)) return outcome;
    payload.received = outcome;
    return payload;
  };
  let outcome: Received[] | Promise<Received[]> | CallError;
  try {
    outcome = unpack(rows, slots, receive);
  } catch (error) {
    outcome = error as CallError;
  }
  return outcome instanceof Promise ? outcome.then(finish, finish) : finish(outcome);
}
