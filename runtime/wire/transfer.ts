/**
 * How handles, sessions and RDEs travel in a message.
 *
 * Between a holder and the owner, a handle is just its number on their channel. To anyone else it
 * goes as a *ticket*: the sender tells the owner who may claim it, and the receiver claims it
 * before its code sees the message. The ticket holds the resource in between, so the sender may
 * dispose of its own handle at once. The sender withdraws the ticket when the message is dealt
 * with, and the owner drops it if the sender dies, so none is left behind. An RDE travels the same
 * way, with the composer as its owner.
 */
import { REFERENCE, type Reference } from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { badHandle, limitExceeded, Violation } from "../base/errors.ts";
import type { Slot } from "./decoder.ts";

/** How many different owners and RDEs one message may name, as each costs a word with the composer. */
const MAX_OWNERS = 64;

export type HeldKind = "handle" | "session";

export type Row =
  | [form: "own", handle: number]
  | [form: "given", handle: number, kind: HeldKind, type: string, space: number]
  | [form: "ticket", server: number, ticket: number, kind: HeldKind, type: string]
  | [form: "rde", ticket: number];

export interface Destination {
  readonly process: number;
  /** For a request: the server that it goes to. */
  readonly serverId?: number;
}

export interface Ticket {
  readonly number: number;
  /** Tells the owner. It runs after the message is written, as it may write to the same channel. */
  issue(): void;
  withdraw(): void;
}

/** A reference as the runtime knows it. */
interface Passable extends Reference {
  /** Throws if it cannot go there. Nothing in a message is passed until all of it can be. */
  check(to: Destination): void;
  pass(to: Destination, tickets: Ticket[]): Row;
  /** Keeps it passable, even if it is disposed of, until the returned function is called. */
  retain?(): () => void;
}

/** For a message that will be sent later: its sender may dispose of its references meanwhile. */
export function retainAll(references: Reference[]): () => void {
  const releases = (references as Passable[]).map((reference) => reference.retain?.());
  return () => releases.splice(0).forEach((release) => release?.());
}

/** A reference that has arrived. It is on loan until `endLoan`, unless someone keeps it. */
export interface Received extends Passable {
  /** Whether a schema has handed it to the plugin. */
  readonly bound: boolean;
  keep(): void;
  endLoan(): void;
}

/** Throws unless every one of them can go there. */
export function checkAll(references: Reference[], to: Destination): void {
  for (const reference of references as Passable[]) reference.check(to);
}

/** Returns the table of a message, and the tickets that it relies on. */
export function pack(references: Reference[], to: Destination): { rows: Row[]; tickets: Ticket[] } {
  checkAll(references, to);
  const tickets: Ticket[] = [];
  return {
    rows: (references as Passable[]).map((reference) => reference.pass(to, tickets)),
    tickets,
  };
}

/** Checks the shape of a table from a peer. */
export function readRows(table: unknown, slots: Slot[]): Row[] {
  if (!Array.isArray(table) || table.length !== slots.length || !table.every(isRow)) {
    throw new Violation("a malformed table of handles");
  }
  return table;
}

/**
 * Fills each slot with what `receive` makes of its row. It stays synchronous if `receive` does.
 * If any row fails, the rest are let go.
 */
export function unpack(
  rows: Row[],
  slots: Slot[],
  receive: (row: Row) => Received | Promise<Received>,
): Received[] | Promise<Received[]> {
  const tooMany = rows.length > MAX_OWNERS && new Set(rows.flatMap(ownerOf)).size > MAX_OWNERS;
  const attempt = (row: Row): Outcome | Promise<Outcome> => {
    try {
      if (tooMany && ownerOf(row).length > 0) {
        throw limitExceeded("other servers and RDEs in a message", MAX_OWNERS);
      }
      const received = receive(row);
      return received instanceof Promise ? received.catch(asCallError) : received;
    } catch (error) {
      return asCallError(error);
    }
  };
  const outcomes = rows.map(attempt);
  return outcomes.some((outcome) => outcome instanceof Promise)
    ? Promise.all(outcomes).then((settled) => fill(slots, settled))
    : fill(slots, outcomes as Outcome[]);
}

type Outcome = Received | CallError;

/** The third party that must be asked about a row, if any. Each RDE counts as one. */
function ownerOf(row: Row): unknown[] {
  return row[0] === "ticket" ? [row[1]] : row[0] === "rde" ? [row] : [];
}

function fill(slots: Slot[], outcomes: Outcome[]): Received[] {
  const received = outcomes.filter((outcome): outcome is Received => !(outcome instanceof Error));
  if (received.length < outcomes.length) {
    for (const reference of received) reference.endLoan();
    throw outcomes.find((outcome) => outcome instanceof Error);
  }
  slots.forEach((slot, index) => slot[REFERENCE] = received[index]);
  return received;
}

function asCallError(error: unknown): CallError {
  return error instanceof CallError ? error : badHandle("the handle could not be received");
}

const FIELDS = new Map<unknown, ((field: unknown) => boolean)[]>([
  ["own", [isId]],
  ["given", [isId, isKind, isName, isId]],
  ["ticket", [isId, isId, isKind, isName]],
  ["rde", [isId]],
]);

function isRow(row: unknown): row is Row {
  return Array.isArray(row) && !!FIELDS.get(row[0])?.every((fits, index) => fits(row[index + 1]));
}

export function isId(value: unknown): value is number {
  return Number.isSafeInteger(value) && value as number >= 0;
}

function isKind(value: unknown): boolean {
  return value === "handle" || value === "session";
}

function isName(value: unknown): boolean {
  return typeof value === "string" && value.length <= 256;
}
