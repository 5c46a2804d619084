/** A request from the moment it is sent until it has settled, one way or another. */
import { CallError } from "../../plugins/sdk/call_error.ts";
import { deferred } from "../base/deferred.ts";
import { asFailedCall, messageOf, STANDARD_CODES } from "../base/errors.ts";
import type { OpenSpan, TraceContext } from "../base/tracer.ts";
import { Mismatch, parse } from "../schema/parse.ts";
import { referencesOf, type Snapshot } from "../wire/snapshot.ts";
import type { Received, Ticket } from "../wire/transfer.ts";
import { rejectAtCaller } from "./at_caller.ts";
import type { Signature } from "./stub.ts";

/** A reply or an item, not yet parsed. Its references are on loan to whoever has it. */
export interface Payload {
  value: unknown;
  values: number;
  received?: Received[];
}

export interface Repeater {
  /** Its input is an object, and has just been encoded. */
  encoded(input: Snapshot): void;
  /** It has left its channel. Returns whether it will be made again, and so must not fail. */
  ended(error: CallError | undefined): boolean;
}

export abstract class PendingCall {
  id = 0;
  /** A request of the runtime's own has none. */
  declare readonly method?: Signature;
  /** Set on a call that may be made again, on another process of its server. */
  repeater?: Repeater;
  /** The context of the code that made it, if it may be sent later; and its span while in flight. */
  context?: TraceContext;
  span?: OpenSpan;
  /** Those in its input. */
  tickets?: Ticket[];
  stopWatching?: () => void;
  /** For a call that its table times out: when, and the `timeout` that this came from. */
  deadline = Infinity;
  timeout = 0;
  /** What has arrived but waits for handles to be claimed. Later arrivals line up behind it. */
  backlog?: Promise<void>;
  /** Its last frame has arrived. */
  answered = false;
  /** How many more items the server may send. */
  credit = 0;
  /** Whether the answer may carry tickets, which start further requests. */
  takesTickets = true;

  /** Fails it, unless it is to be made again. */
  refuse(error: CallError): void {
    if (!this.repeater?.ended(error)) this.fail(error);
  }

  abstract reply(payload: Payload): void;
  abstract fail(error: CallError): void;
  item?(payload: Payload): void;
  /** Its caller's `signal` or `timeout` has fired. If it is still pending, `fail` follows. */
  giveUp?(error: CallError): void;
  /** Whether handles have come that its caller has yet to see, and may still give up on. */
  holdsUnread?(): boolean;
}

/** A call of a method with one reply. */
export class UnaryCall extends PendingCall {
  constructor(override readonly method: Signature, readonly resolve: (value: unknown) => void) {
    super();
  }

  reply(payload: Payload): void {
    try {
      this.resolve(accept(this.method, payload));
    } catch (error) {
      this.resolve(rejectAtCaller(error as CallError));
    }
  }

  fail(error: CallError): void {
    this.resolve(rejectAtCaller(vet(this.method, error)));
  }
}

/** A request of the runtime's own. The answer goes to its promise as it came. */
export class Exchange extends PendingCall {
  readonly #answer = deferred<Payload>();
  readonly answer = this.#answer.promise;
  override takesTickets = false;

  reply(payload: Payload): void {
    this.#answer.resolve(payload);
  }

  fail(error: CallError): void {
    this.#answer.reject(error);
  }
}

/** Parses a payload. The caller now holds the references that the schema found; the rest go. */
export function accept(method: Signature, payload: Payload): unknown {
  let parsed: unknown;
  try {
    parsed = method.reply && parse(method.reply, payload.value, payload.values);
  } catch (error) {
    parsed = new Mismatch(messageOf(error));
  }
  if (parsed instanceof Mismatch) {
    discard(payload);
    const message = `the reply to ${method.label} does not fit its schema: ${parsed.message}`;
    throw asFailedCall(new CallError("INTERNAL", message));
  }
  if (payload.received) {
    const seen = method.mayBindInVain ? foundIn(parsed) : undefined;
    for (const reference of payload.received) {
      if (reference.bound && seen?.has(reference) !== false) reference.keep();
    }
    discard(payload);
  }
  return parsed;
}

function foundIn(value: unknown): Set<unknown> | undefined {
  try {
    return new Set(referencesOf(value));
  } catch { /* A default put something there that no message can carry. */ }
}

export function discard({ received = [] }: Payload): void {
  for (const reference of received) reference.endLoan();
}

/** A server may fail a call only with a code that its protocol allows. */
export function vet(
  { errors, label }: Pick<Signature, "errors" | "label">,
  error: CallError,
): CallError {
  if (!errors || errors.includes(error.code) || STANDARD_CODES.has(error.code)) {
    return asFailedCall(error);
  }
  const message = `${label} failed with ${error.code}, which its protocol does not list`;
  return asFailedCall(new CallError("INTERNAL", message));
}
