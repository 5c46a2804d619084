import type { CallError } from "../../plugins/sdk/call_error.ts";
import type { Patience } from "../base/deadline.ts";
import { deferred } from "../base/deferred.ts";
import type { Decoder } from "../wire/decoder.ts";
import type { HeldKind, Ticket } from "../wire/transfer.ts";
import type { PendingCall } from "./pending_call.ts";
import type { StreamCall, StreamControls } from "./stream_call.ts";
import type { Signature } from "./stub.ts";

/** What a hold needs of the channel that it came by. */
export interface HoldChannel extends StreamControls {
  readonly serverId: number;
  readonly name: string;
  /** Whether its server is stopping, or is about to be replaced. */
  readonly leaving: boolean;
  /** What its server said of its types. Few PDs need that, so it stays encoded and unchecked. */
  readonly outlines: Decoder | undefined;
  call(
    call: PendingCall,
    target: number,
    method: Signature,
    input: unknown,
    options?: Patience,
  ): void;
  share(hold: Hold, to: number): Ticket;
  release(hold: Hold, awaited: boolean): Promise<void> | void;
  countKept(hold: Hold, change: number): void;
  /** A call was made on a hold whose server has gone. */
  usedDead(hold: Hold): void;
}

/** This PD's hold on one session or resource, however many times it has received it. */
export class Hold {
  receipts = 0;
  /** How many of the receipts are more than a loan. */
  kept = 0;
  /** A session that can be opened anew, so that its server may be replaced under it. */
  movable = false;
  /** Set once it is dead. */
  error: CallError | undefined;
  unread: Set<StreamCall> | undefined;
  #ended: PromiseWithResolvers<CallError> | undefined;

  constructor(
    /** A hold that was dead on arrival has none. */
    readonly connection: HoldChannel | undefined,
    readonly id: number,
    readonly kind: HeldKind,
    readonly type: string,
    readonly space = 0,
  ) {}

  ended(): Promise<CallError> {
    if (this.error) return Promise.resolve(this.error);
    return (this.#ended ??= deferred()).promise;
  }

  end(error: CallError): void {
    this.error ??= error;
    this.#ended?.resolve(this.error);
  }
}
