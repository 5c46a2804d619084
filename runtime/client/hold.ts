import type { CallError } from "../../plugins/sdk/call_error.ts";
import type { HeldKind } from "../transfer.ts";
import type { ServerConnection } from "./server_connection.ts";

/** This PD's hold on one session or resource, however many times it has received it. */
export class Hold {
  receipts = 0;
  /** How many of the receipts are more than a loan. */
  kept = 0;
  /** Set once it is dead. */
  error: CallError | undefined;
  #ended: PromiseWithResolvers<CallError> | undefined;

  constructor(
    /** A hold that was dead on arrival has none. */
    readonly connection: ServerConnection | undefined,
    readonly id: number,
    readonly kind: HeldKind,
    readonly type: string,
    readonly space = 0,
  ) {}

  ended(): Promise<CallError> {
    if (this.error) return Promise.resolve(this.error);
    return (this.#ended ??= Promise.withResolvers()).promise;
  }

  end(error: CallError): void {
    this.error ??= error;
    this.#ended?.resolve(this.error);
  }
}
