import type { CallError } from "../../plugins/sdk/call_error.ts";
import type { BackgroundTimers } from "../base/background_timers.ts";
import { MAX_DELAY_MS, type Patience, timedOut, watch } from "../base/deadline.ts";
import { IdTable } from "../base/id_table.ts";
import { Kind } from "../wire/format.ts";
import { discard, type PendingCall } from "./pending_call.ts";
import type { Arrival } from "./with_references.ts";

interface CallsChannel {
  sendCancel(id: number): void;
  endSpan(call: PendingCall, error: CallError | undefined): void;
}

/** The requests in flight on one channel. Each leaves this table once, and settles as it does. */
export class PendingCalls {
  /** The number that `track` gives next. */
  nextId = 1;
  readonly #byId = new IdTable<PendingCall>();
  readonly #channel: CallsChannel;
  readonly #timers: BackgroundTimers;
  /** When the deadlines are next looked at. */
  #nextLook = Infinity;
  #lastCallEnded: (() => void) | undefined;

  constructor(timers: BackgroundTimers, channel: CallsChannel) {
    this.#timers = timers;
    this.#channel = channel;
  }

  get size(): number {
    return this.#byId.size;
  }

  get(id: number): PendingCall | undefined {
    return this.#byId.get(id);
  }

  all(): PendingCall[] {
    return this.#byId.all();
  }

  track(call: PendingCall, options: Patience | undefined): void {
    call.id = this.nextId++;
    this.#byId.add(call);
    if (!options) return;
    if (!options.signal && !call.item) this.#setDeadline(call, options);
    else {
      call.stopWatching = watch(options, (error) => {
        call.giveUp?.(error);
        this.cancel(call, error);
      });
    }
  }

  /** A timer for each call would cost more than the call, and most never fire. So they share one. */
  #setDeadline(
    call: PendingCall,
    { timeout = Infinity, since = performance.now() }: Patience,
  ): void {
    call.timeout = timeout;
    call.deadline = since + timeout;
    this.#lookAt(call.deadline);
  }

  #lookAt(time: number): void {
    if (time >= this.#nextLook) return;
    this.#nextLook = time;
    this.#timers.after(
      Math.min(Math.max(0, Math.ceil(time - performance.now())), MAX_DELAY_MS),
      () => {
        if (this.#nextLook === time) this.#expire();
      },
    );
  }

  #expire(): void {
    const now = performance.now();
    let next = this.#nextLook = Infinity;
    for (const call of this.#byId.all()) {
      if (call.deadline <= now) this.cancel(call, timedOut(call.timeout));
      else next = Math.min(next, call.deadline);
    }
    this.#lookAt(next);
  }

  /** Returns whether the call was still pending. */
  #untrack(call: PendingCall, error?: CallError): boolean {
    // One that is being made again has a number on another channel by now.
    if (this.#byId.get(call.id) !== call) return false;
    this.#byId.delete(call.id);
    if (call.span) this.#channel.endSpan(call, error);
    if (!call.holdsUnread?.()) call.stopWatching?.();
    if (call.tickets) { for (const ticket of call.tickets) ticket.withdraw(); }
    this.#lastCallEnded?.();
    return true;
  }

  fail(call: PendingCall, error: CallError): void {
    if (this.#untrack(call, error)) call.refuse(error);
  }

  cancel(call: PendingCall, error: CallError): void {
    if (this.#byId.get(call.id) !== call) return;
    this.#channel.sendCancel(call.id);
    this.fail(call, error);
  }

  /** The methods whose replies are awaited, once for each call. */
  inFlight(): string[] {
    return this.#byId.all().flatMap(({ method }) => method && !method.stream ? method.label : []);
  }

  /** Settles when the calls now in flight have, streams aside. */
  settled(): Promise<void> {
    const calls = this.#byId.all().filter((call) => !call.item);
    return new Promise((resolve) => {
      this.#lastCallEnded = () => {
        while (calls.length > 0 && !this.#byId.get(calls.at(-1)!.id)) calls.pop();
        if (calls.length === 0) resolve();
      };
      this.#lastCallEnded();
    });
  }

  /** Delivers a call's arrivals in their order, though some wait for their handles. */
  arrive(call: PendingCall | undefined, kind: number, arrival: Arrival | Promise<Arrival>): void {
    if (!call?.backlog && !(arrival instanceof Promise)) return this.#deliver(call, kind, arrival);
    const delivered = Promise.all([arrival, call?.backlog])
      .then(([arrived]) => this.#deliver(call, kind, arrived));
    if (call) call.backlog = delivered;
  }

  #deliver(call: PendingCall | undefined, kind: number, arrival: Arrival): void {
    if (arrival instanceof Error) {
      if (call?.answered) this.fail(call, arrival);
      else if (call) this.cancel(call, arrival);
    } else if (call && kind === Kind.Reply && this.#untrack(call)) {
      call.repeater?.ended(undefined);
      call.reply(arrival);
    } else if (call && kind === Kind.Item && this.#byId.get(call.id) === call) call.item!(arrival);
    else discard(arrival);
  }
}
