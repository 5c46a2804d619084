import { CallError } from "../../plugins/sdk/call_error.ts";
import type { CallOptions } from "../../plugins/sdk/client.ts";
import { checkOptions, fromNow, type Patience, watch } from "../base/deadline.ts";
import { copyOf, messageOf } from "../base/errors.ts";
import { currentContext } from "../base/tracer.ts";
import { Snapshot } from "../wire/snapshot.ts";
import { retainAll } from "../wire/transfer.ts";
import type { PendingCall, Repeater } from "./pending_call.ts";
import type { Receipt } from "./receipt.ts";
import { StreamCall } from "./stream_call.ts";

/** How often a request may find its server leaving before something else must be wrong. */
export const MAX_UNSTARTED = 20;
/** How often a call that may have run is retried if it has no timeout. With one, that is the bound. */
const MAX_RETRIES = 3;

/**
 * A call that is made again if its server goes, provided that this does no harm: the server said
 * that it never began the call, or the method is idempotent. It sends what the caller passed, not
 * what has become of that since.
 */
export class Repeatable implements Repeater {
  /** Its place among the calls of its session. */
  readonly order: number;
  sentOn: Receipt | undefined;
  lastError: CallError | undefined;
  readonly #call: PendingCall;
  readonly #patience: Patience | undefined;
  readonly #again: (call: Repeatable) => boolean;
  #input: unknown;
  #release: (() => void) | undefined;
  #stopWaiting: (() => void) | undefined;
  #unstarted = 0;
  #retries = 0;

  /** `again` returns whether it will send the call on, or fail it, later. */
  constructor(
    call: PendingCall,
    { input, options, order }: { input: unknown; options?: CallOptions; order: number },
    again: (call: Repeatable) => boolean,
  ) {
    this.order = order;
    this.#call = call;
    call.context = currentContext();
    this.#input = input;
    this.#patience = fromNow(options);
    this.#again = again;
  }

  sendOn(receipt: Receipt): void {
    const call = this.#call;
    this.#stopWaiting?.();
    if (call instanceof StreamCall && !call.moveTo(receipt.hold)) return this.#release?.();
    this.sentOn = receipt;
    call.repeater = this;
    call.answered = false;
    call.tickets = undefined;
    const input = this.#input instanceof Snapshot ? this.#input.read() : this.#input;
    receipt.start(call, call.method!, input, this.#patience);
  }

  /** Copies the input of a call that must wait from the start. If it cannot be made, it fails. */
  setAside(cause: CallError | undefined): boolean {
    this.lastError = cause && copyOf(cause, { unstarted: true });
    try {
      if (this.#patience) checkOptions(this.#patience);
      this.encoded(Snapshot.of(this.#input));
      return true;
    } catch (error) {
      this.fail(
        error instanceof CallError ? error : new CallError("INVALID_ARGUMENT", messageOf(error)),
      );
      return false;
    }
  }

  /** Until it is sent on, its caller may give up. `gaveUp` then runs. */
  wait(gaveUp: () => void): void {
    this.#stopWaiting = this.#patience && watch(this.#patience, (error) => {
      gaveUp();
      this.fail(error);
    });
  }

  fail(error: CallError): void {
    this.#stopWaiting?.();
    this.#release?.();
    this.#call.fail(error);
  }

  encoded(input: Snapshot): void {
    if (this.#input instanceof Snapshot) return;
    this.#input = input;
    if (input.references.length > 0) this.#release = retainAll(input.references);
  }

  ended(error: CallError | undefined): boolean {
    if (error?.code === "SERVER_TERMINATED" && this.#mayRepeat(error)) {
      this.lastError = error;
      if (this.#again(this)) return true;
    }
    this.#release?.();
    return false;
  }

  #mayRepeat({ unstarted }: CallError): boolean {
    if (unstarted) return this.#unstarted++ < MAX_UNSTARTED;
    const { idempotent, stream } = this.#call.method!;
    const { error, connection } = this.sentOn!.hold;
    return idempotent && !stream && (error !== undefined || connection!.leaving) &&
      (this.#patience?.timeout !== undefined || this.#retries++ < MAX_RETRIES);
  }
}
