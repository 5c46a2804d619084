/**
 * A session that this PD opened, and so can open again. With `reconnect` it moves to its server's
 * next process. Without, it stays dead, and only its idempotent methods go on to a stand-in session.
 */
import type { Interface } from "../../plugins/sdk/brands.ts";
import type { CallError } from "../../plugins/sdk/call_error.ts";
import type { CallOptions } from "../../plugins/sdk/client.ts";
import type { Patience } from "../base/deadline.ts";
import { deferred } from "../base/deferred.ts";
import { asFailedCall, cancelled, copyOf } from "../base/errors.ts";
import type { Destination, Received, Row, Ticket } from "../wire/transfer.ts";
import type { Hold } from "./hold.ts";
import { type PendingCall, UnaryCall } from "./pending_call.ts";
import { Receipt } from "./receipt.ts";
import { Repeatable } from "./repeatable.ts";
import { StreamCall } from "./stream_call.ts";
import { type Callee, createStub, type Signature } from "./stub.ts";

interface Terms {
  reopen(patience: Patience): Promise<Hold>;
  reconnect: boolean;
}

export class OpenedSession implements Received, Callee {
  readonly kind = "session";
  readonly bound = true;
  readonly #terms: Terms;
  readonly #first: Receipt;
  #current: Receipt;
  /** Those that it has moved on from, and whose calls may still be finishing. */
  #earlier: Receipt[] | undefined;
  /** Set while it moves: the calls that wait for that. */
  #move: { waiting: Set<Repeatable>; stop: AbortController } | undefined;
  #calls = 0;
  #disposed = false;
  #closed: PromiseWithResolvers<CallError | undefined> | undefined;
  #stub: object | undefined;

  constructor(hold: Hold, terms: Terms) {
    this.#terms = terms;
    this.#first = this.#current = own(hold);
  }

  get type(): string {
    return this.#first.type;
  }

  /** The one that the plugin has. */
  get #own(): Receipt {
    return this.#terms.reconnect ? this.#current : this.#first;
  }

  bind(methods: Interface): object {
    return this.#stub ??= createStub(this, methods);
  }

  call(method: Signature, input: unknown, options?: CallOptions): Promise<unknown> {
    if (!this.#terms.reconnect && !method.idempotent) {
      return this.#first.call(method, input, options);
    }
    return new Promise((resolve) => this.#begin(new UnaryCall(method, resolve), input, options));
  }

  stream(method: Signature, input: unknown, options?: CallOptions): AsyncIterableIterator<unknown> {
    if (!this.#terms.reconnect) return this.#first.stream(method, input, options);
    const call = new StreamCall(method, this.#current.hold);
    this.#begin(call, input, options);
    return call.iterator();
  }

  closed(): Promise<CallError | undefined> {
    if (!this.#terms.reconnect || this.#disposed) return this.#own.closed();
    if (!this.#closed) {
      this.#closed = deferred();
      this.#watchCurrent();
    }
    return this.#closed.promise;
  }

  dispose(awaited?: boolean): Promise<void> | void {
    this.#disposed = true;
    this.#closed?.resolve(undefined);
    this.#move?.stop.abort();
    if (this.#current === this.#first) return this.#first.dispose(awaited);
    for (const receipt of [this.#first, this.#current, ...this.#earlier!]) {
      if (receipt !== this.#own) receipt.dispose();
    }
    return this.#own.dispose(awaited);
  }

  keep(): void {
    this.#own.keep();
  }

  endLoan(): void {}

  retain(): () => void {
    return this.#own.retain();
  }

  check(to: Destination): void {
    this.#own.check(to);
  }

  pass(to: Destination, tickets: Ticket[]): Row {
    return this.#own.pass(to, tickets);
  }

  #begin(call: PendingCall, input: unknown, options: CallOptions | undefined): void {
    const repeatable = new Repeatable(call, { input, options, order: this.#calls++ }, this.#again);
    const { error, connection } = this.#current.hold;
    const mustMove = error
      ? error.code === "SERVER_TERMINATED"
      : connection!.leaving && (this.#terms.reconnect || this.#current !== this.#first);
    if (this.#disposed || !mustMove && !this.#move) return repeatable.sendOn(this.#current);
    if (repeatable.setAside(error)) this.#wait(repeatable);
  }

  readonly #again = (repeatable: Repeatable): boolean => {
    if (this.#disposed) return false;
    this.#wait(repeatable);
    return true;
  };

  #wait(repeatable: Repeatable): void {
    const { waiting } = this.#move ?? this.#startMove(repeatable.sentOn ?? this.#current);
    waiting.add(repeatable);
    repeatable.wait(() => waiting.delete(repeatable));
  }

  #startMove(from: Receipt): { waiting: Set<Repeatable> } {
    const move = this.#move = { waiting: new Set<Repeatable>(), stop: new AbortController() };
    const inOrder = (): Repeatable[] => {
      this.#move = undefined;
      return [...move.waiting].sort((left, right) => left.order - right.order);
    };
    this.#moveFrom(from, move.stop.signal).then(
      () => inOrder().forEach((call) => call.sendOn(this.#current)),
      (error: CallError) => {
        const gone = error.code === "NOT_FOUND" || error.code === "SERVER_TERMINATED";
        if (error.code === "NOT_FOUND") {
          this.#closed?.resolve(asFailedCall(copyOf(from.hold.error ?? error)));
        }
        for (const call of inOrder()) {
          call.fail((gone || !this.#terms.reconnect) && call.lastError || copyOf(error));
        }
      },
    );
    return move;
  }

  async #moveFrom(from: Receipt, signal: AbortSignal): Promise<void> {
    // An earlier call has moved it already.
    if (from !== this.#current) return;
    const next = own(await this.#terms.reopen({ signal }));
    if (signal.aborted) {
      next.dispose();
      throw cancelled("the session was disposed of");
    }
    this.#earlier = [...this.#earlier ?? [], from].filter(({ hold }) => !hold.error);
    this.#current = next;
    if (this.#closed) this.#watchCurrent();
  }

  #watchCurrent(): void {
    const watched = this.#current;
    watched.closed().then((error) => {
      if (watched === this.#current && error?.code !== "SERVER_TERMINATED") {
        this.#closed!.resolve(error);
      }
    });
  }
}

function own(hold: Hold): Receipt {
  const receipt = new Receipt(hold);
  receipt.keep();
  receipt.endLoan();
  return receipt;
}
