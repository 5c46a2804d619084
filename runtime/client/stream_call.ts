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

/** The consumer's end of a stream. The server sends more only as items are taken from here. */
export class StreamCall extends PendingCall {
  override credit: number = LIMITS.streamWindow;
  readonly #method: Signature;
  readonly #controls: StreamControls | undefined;
  readonly #items: Payload[] = [];
  #taken = 0;
  #ending: { error?: CallError } | undefined;
  #waiters: (() => void)[] = [];

  constructor(method: Signature, controls: StreamControls | undefined) {
    super();
    this.#method = method;
    this.#controls = controls;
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
    this.#wake();
  }

  reply(payload: Payload): void {
    discard(payload);
    this.#ending ??= {};
    this.#wake();
  }

  fail(error: CallError): void {
    // A consumer that has given up wants no more items; any other gets those that came first.
    if (!this.answered && ["CANCELLED", "TIMED_OUT"].includes(error.code)) this.#dropItems();
    this.#ending ??= { error: vet(this.#method, error) };
    this.#wake();
  }

  async #next(): Promise<IteratorResult<unknown>> {
    while (this.#items.length === 0 && !this.#ending) {
      await new Promise<void>((resolve) => this.#waiters.push(resolve));
    }
    const payload = this.#items.shift();
    if (!payload) {
      const { error } = this.#ending!;
      this.#ending = {};
      if (error) throw atCaller(error);
      return { done: true, value: undefined };
    }
    if (++this.#taken >= LIMITS.streamWindow / 2 && !this.#ending) {
      this.#controls?.grant(this, this.#taken);
      this.#taken = 0;
    }
    try {
      return { done: false, value: accept(this.#method, payload) };
    } catch (error) {
      this.#leave();
      throw error;
    }
  }

  #leave(): void {
    this.#ending = {};
    this.#dropItems();
    this.#controls?.cancel(this, cancelled("the consumer left"));
    this.#wake();
  }

  #dropItems(): void {
    this.#items.splice(0).forEach(discard);
  }

  #wake(): void {
    for (const wake of this.#waiters.splice(0)) wake();
  }
}
