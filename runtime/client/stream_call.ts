import { LIMITS } from "../../schemas/limits.ts";
import type { CallError } from "../../plugins/sdk/call_error.ts";
import { cancelled } from "../base/errors.ts";
import { atCaller } from "./at_caller.ts";
import { accept, discard, type Payload, PendingCall, vet } from "./pending_call.ts";
import type { Signature } from "./stub.ts";

export interface StreamControls {
  grant(call: PendingCall, items: number): void;
  cancel(call: PendingCall, error: CallError): void;
}

/** The session or handle that a stream comes through. */
interface Source {
  readonly connection: StreamControls | undefined;
  readonly receipts: number;
  /** Its streams that have handles which their consumer has yet to see. */
  unread: Set<StreamCall> | undefined;
}

/** The consumer's end of a stream. The server sends more only as items are taken from here. */
export class StreamCall extends PendingCall {
  override credit: number = LIMITS.streamWindow;
  #source: Source;
  readonly #items: Payload[] = [];
  /** How many of them have handles. */
  #unread = 0;
  #taken = 0;
  #ending: { error?: CallError } | undefined;
  #waiters: (() => void)[] = [];

  constructor(override readonly method: Signature, source: Source) {
    super();
    this.#source = source;
  }

  override holdsUnread(): boolean {
    return this.#unread > 0;
  }

  iterator(): AsyncIterableIterator<unknown> {
    const iterator: AsyncIterableIterator<unknown> = {
      next: () => this.#next(),
      return: () => {
        this.#leave();
        return Promise.resolve({ done: true, value: undefined });
      },
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  override item(payload: Payload): void {
    this.#items.push(payload);
    if (payload.received) {
      this.#unread++;
      (this.#source.unread ??= new Set()).add(this);
      if (this.#source.receipts === 0) this.sourceDisposed();
    }
    this.#wake();
  }

  /** A stream that has arrived whole is left to be read, unless handles would leak if it is not. */
  override giveUp(error: CallError): void {
    if (!this.#ending || this.#unread > 0) this.#leave(vet(this.method, error));
  }

  /** For a stream that has not begun. Returns whether its consumer still wants it. */
  moveTo(source: Source): boolean {
    this.#source = source;
    return !this.#ending;
  }

  sourceDisposed(): void {
    this.giveUp(cancelled("the stream's session or handle was disposed of"));
  }

  reply(payload: Payload): void {
    discard(payload);
    this.#ending ??= {};
    this.#wake();
  }

  fail(error: CallError): void {
    this.#ending ??= { error: vet(this.method, error) };
    this.#wake();
  }

  async #next(): Promise<IteratorResult<unknown>> {
    while (this.#items.length === 0 && !this.#ending) {
      await new Promise<void>((resolve) => this.#waiters.push(resolve));
    }
    const payload = this.#take();
    if (!payload) {
      const { error } = this.#ending!;
      this.#ending = {};
      if (error) throw atCaller(error);
      return { done: true, value: undefined };
    }
    if (++this.#taken >= LIMITS.streamWindow / 2 && !this.#ending) {
      this.#source.connection?.grant(this, this.#taken);
      this.#taken = 0;
    }
    try {
      return { done: false, value: accept(this.method, payload) };
    } catch (error) {
      this.#leave();
      throw error;
    }
  }

  #take(): Payload | undefined {
    const payload = this.#items.shift();
    if (payload?.received && --this.#unread === 0) {
      this.#source.unread!.delete(this);
      if (this.#ending) this.stopWatching?.();
    }
    return payload;
  }

  #leave(error?: CallError): void {
    this.#ending = { error };
    for (let payload; (payload = this.#take());) discard(payload);
    this.#source.connection?.cancel(this, cancelled("the consumer left"));
    this.#wake();
  }

  #wake(): void {
    for (const wake of this.#waiters.splice(0)) wake();
  }
}
