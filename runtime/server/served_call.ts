import { Chain, type Link } from "../../schemas/chain.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { referenceOf } from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { Call, Client } from "../../plugins/sdk/server.ts";
import { errorToWire } from "../base/errors.ts";
import type { Parting, RunningHandler } from "../client/running_handler.ts";
import type { Received } from "../wire/transfer.ts";
import { Kind, Stage } from "../wire/format.ts";
import type { ClientConnection } from "./client_connection.ts";
import type { CallThrough, TableEntry } from "./reference_table.ts";
import type { ServedMethod } from "./served_methods.ts";
import type { Gift, Giver, ServedSession } from "./served_session.ts";

/** How long a handler may take to return after it has disposed of the handle that it returns. */
const RETURN_MS = 1000;

/**
 * One request. It is *answered* once, by its handler or by an abort, and *over* when its handler
 * has returned, which may be later. One that does both at once is never entered in any table.
 */
export class ServedCall implements Call, RunningHandler {
  entry: TableEntry | undefined;
  method: ServedMethod | undefined;
  /** The references in its input. */
  loans: Received[] | undefined;
  /** What its handler has given. */
  gifts: Gift[] | undefined;
  answered = false;
  failed = false;
  /** When it began, if its latency is sampled. */
  began = 0;
  credit: number = LIMITS.streamWindow;
  /** Set by a stream that waits for credit. */
  wake: (() => void) | undefined;

  #controller: AbortController | undefined;
  #abortedBy: CallError | undefined;
  #tracked = false;
  #parting: { receipts: Set<Parting>; timer: ReturnType<typeof setTimeout> } | undefined;
  #session: ServedSession | undefined;
  #inEntry: Link<CallThrough> | undefined;
  #inSession: Link<Giver> | undefined;

  constructor(readonly connection: ClientConnection, readonly id: number, public size: number) {}

  get client(): Client {
    return this.connection.client;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#abortedBy) this.#controller.abort(this.#abortedBy);
    return this.#controller.signal;
  }

  // These two are getters so that a handler may destructure them.
  get keep(): Call["keep"] {
    return (handle) => {
      const reference = referenceOf(handle) as Received | undefined;
      if (!reference) throw new TypeError("call.keep() takes a handle or a session");
      reference.keep();
      return handle;
    };
  }

  get panic(): Call["panic"] {
    return (reason) => {
      throw this.punish(reason);
    };
  }

  /** Panics its sender, who loses the session or handle that it came through. */
  punish(reason: string): CallError {
    const error = this.connection.panic(reason);
    if (this.entry?.receipts) this.connection.references.revoke(this.entry.id, error);
    this.abort(error);
    return error;
  }

  deferRelease(receipt: Parting): boolean {
    const { gives, stream } = this.method!;
    if (this.answered || stream || !gives.includes(`${receipt.kind}:${receipt.type}`)) return false;
    this.#parting ??= { receipts: new Set(), timer: setTimeout(() => this.#partAll(), RETURN_MS) };
    this.#parting.receipts.add(receipt);
    return true;
  }

  releaseAt(server: number | undefined): void {
    for (const receipt of this.#parting?.receipts ?? []) {
      if (receipt.server === server && this.#parting!.receipts.delete(receipt)) receipt.part();
    }
  }

  /** Adds to what it counts for against the limit on bytes in flight. */
  weigh(bytes: number): void {
    this.size += bytes;
    if (this.#tracked) this.connection.callBytes += bytes;
  }

  /** Enters it in the tables, since it will outlast the frame that began it. */
  track(): void {
    if (this.#tracked) return;
    this.#tracked = true;
    this.connection.begin(this);
    if (!this.entry) return;
    if (!this.answered) this.#inEntry = (this.entry.calls ??= new Chain()).add(this);
    this.#inSession = this.entry.session.running.add(this);
    this.#session = this.entry.session;
  }

  isRunningOn(session: ServedSession): boolean {
    return this.#session === session && this.#inSession !== undefined;
  }

  /** Throws, with nothing sent, if the value cannot go. */
  reply(value: unknown): void {
    if (this.answered) return;
    this.connection.sendPayload(Kind.Reply, this.id, value);
    this.#markAnswered();
  }

  fail(error: CallError, stage: number = Stage.Unknown): void {
    if (this.answered) return;
    this.failed = true;
    this.connection.channel.send(Kind.Error, this.id, stage, errorToWire(error));
    this.#markAnswered();
  }

  /** Fails it while its handler may still be running, and tells the handler. */
  abort(error: CallError): void {
    if (this.answered) return;
    this.#abortedBy = new CallError(error.code, error.message, error);
    this.fail(error);
    this.wake?.();
    this.#controller?.abort(this.#abortedBy);
  }

  /** Lets go of what was given so far. What a failed call gave can never be sent, and is freed. */
  settleGifts(): void {
    for (const gift of this.gifts?.splice(0) ?? []) {
      if (this.failed) gift.session.unreserve(gift);
      gift.endLoan();
    }
  }

  over(): void {
    if (this.#parting) this.#partAll();
    if (this.gifts) {
      this.settleGifts();
      if (this.failed && this.method?.stream) this.#session?.unreserveAll(this);
    }
    if (this.loans) { for (const loan of this.loans) loan.endLoan(); }
    if (!this.#tracked) return;
    this.connection.end(this);
    this.#session?.running.remove(this.#inSession);
    this.#inSession = undefined;
    this.#session?.sweep();
  }

  #partAll(): void {
    const { receipts, timer } = this.#parting!;
    this.#parting = undefined;
    clearTimeout(timer);
    for (const receipt of receipts) receipt.part();
  }

  #markAnswered(): void {
    this.answered = true;
    if (this.method) this.connection.server.stats.count(this);
    if (this.entry?.calls?.remove(this.#inEntry)) {
      this.connection.references.removeIfDone(this.entry);
    }
  }
}
