import type { Interface } from "../../plugins/sdk/brands.ts";
import type { CallError } from "../../plugins/sdk/call_error.ts";
import type { CallOptions } from "../../plugins/sdk/client.ts";
import type { Patience } from "../base/deadline.ts";
import { deferred } from "../base/deferred.ts";
import { asFailedCall, badHandle, copyOf } from "../base/errors.ts";
import type { Destination, HeldKind, Received, Row, Ticket } from "../wire/transfer.ts";
import type { Hold } from "./hold.ts";
import { type PendingCall, UnaryCall } from "./pending_call.ts";
import { type Parting, runningHandler } from "./running_handler.ts";
import { StreamCall } from "./stream_call.ts";
import { type Callee, createStub, type Signature } from "./stub.ts";

/** How many receipts are parting. While none is, a call need not ask whose it is. */
let parting = 0;

/**
 * One receipt of a handle or session. It lasts while it is on loan, owned by the plugin or pinned
 * by a resource that maps to it, and is released to its server when none of these holds any more.
 */
export class Receipt implements Received, Callee, Parting {
  readonly hold: Hold;
  #lent = true;
  #owned = false;
  #pins = 0;
  #retained = 0;
  #kept = false;
  /** A handler disposed of it, perhaps by a `using` as it returned it. Only a reply can take it. */
  #parting = false;
  #released = false;
  #stub: object | undefined;
  #closed: PromiseWithResolvers<CallError | undefined> | undefined;

  constructor(hold: Hold) {
    this.hold = hold;
    hold.receipts++;
  }

  get kind(): HeldKind {
    return this.hold.kind;
  }

  get type(): string {
    return this.hold.type;
  }

  get server(): number | undefined {
    return this.hold.connection?.serverId;
  }

  get bound(): boolean {
    return this.#stub !== undefined;
  }

  bind(methods: Interface): object {
    return this.#stub ??= createStub(this, methods);
  }

  call(method: Signature, input: unknown, options?: CallOptions): Promise<unknown> {
    return new Promise((resolve) => {
      this.start(new UnaryCall(method, resolve), method, input, options);
    });
  }

  stream(method: Signature, input: unknown, options?: CallOptions): AsyncIterableIterator<unknown> {
    const call = new StreamCall(method, this.hold);
    this.start(call, method, input, options);
    return call.iterator();
  }

  closed(): Promise<CallError | undefined> {
    if (this.#released) return Promise.resolve(undefined);
    if (!this.#closed) {
      const { resolve } = this.#closed = deferred();
      this.hold.ended().then((error) => resolve(asFailedCall(error)));
    }
    return this.#closed.promise;
  }

  keep(): void {
    this.check();
    this.#owned = true;
    this.#update();
  }

  endLoan(): void {
    this.#lent = false;
    this.#update();
  }

  dispose(awaited = false): Promise<void> | void {
    if (
      (this.#owned || this.#lent) && this.#pins === 0 &&
      runningHandler.getStore()?.deferRelease(this)
    ) {
      this.#parting = true;
      parting++;
    }
    this.#owned = this.#lent = false;
    return this.#update(awaited);
  }

  part(): void {
    this.#parting = false;
    parting--;
    this.#update();
  }

  retain(): () => void {
    this.#retained++;
    return () => {
      this.#retained--;
      this.#update();
    };
  }

  pin(): void {
    this.#pins++;
    this.#update();
  }

  unpin(): void {
    this.#pins--;
    this.#update();
  }

  check(to?: Destination): void {
    const inReply = to !== undefined && to.serverId === undefined;
    if (this.#released || this.#parting && !inReply) throw this.#releasedError();
  }

  pass(to: Destination, tickets: Ticket[]): Row {
    const { connection, error, id, kind, type } = this.hold;
    if (connection && !error && kind === "handle" && to.serverId === connection.serverId) {
      return ["own", id];
    }
    // Server 0 does not exist, so a dead handle is dead for its receiver too.
    if (!connection || error) return ["ticket", 0, 0, kind, type];
    const ticket = connection.share(this.hold, to.process);
    tickets.push(ticket);
    return ["ticket", connection.serverId, ticket.number, kind, type];
  }

  start(call: PendingCall, method: Signature, input: unknown, options?: Patience): void {
    if (parting > 0) runningHandler.getStore()?.releaseAt(this.server);
    const { connection, error, id } = this.hold;
    if (!this.#owned && !this.#lent && this.#pins === 0) call.refuse(this.#releasedError());
    else if (!error) connection!.call(call, id, method, input, options);
    else {
      if (error.code === "SERVER_TERMINATED" && !call.repeater) connection?.usedDead(this.hold);
      call.refuse(copyOf(error, { unstarted: true }));
    }
  }

  #update(awaited = false): Promise<void> | void {
    if (this.#released) return;
    const kept = this.#owned || this.#pins > 0;
    if (kept !== this.#kept) this.hold.connection?.countKept(this.hold, kept ? 1 : -1);
    this.#kept = kept;
    if (kept || this.#lent || this.#parting || this.#retained > 0) return;
    this.#released = true;
    this.#closed?.resolve(undefined);
    const { hold } = this;
    const released = hold.connection?.release(hold, awaited);
    if (hold.unread && (hold.receipts === 0 || hold.error)) {
      for (const stream of hold.unread) stream.sourceDisposed();
    }
    return released;
  }

  #releasedError(): CallError {
    const loan = "; one in an input is only lent, unless the handler calls call.keep()";
    return badHandle(
      `this ${this.type} ${this.kind} was disposed of${this.kind === "handle" ? loan : ""}`,
    );
  }
}
