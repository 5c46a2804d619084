import type { Interface } from "../../plugins/sdk/brands.ts";
import type { CallError } from "../../plugins/sdk/call_error.ts";
import type { HeldKind } from "../transfer.ts";
import type { ClientConnection } from "./client_connection.ts";
import type { Grip } from "./grips.ts";
import { type ServedMethod, servedMethods } from "./served_methods.ts";

/**
 * What a call can be aimed at: a session or a resource. It lives while a client grips it or
 * something here pins it (a ticket, a loan, a map), and ends exactly once.
 */
export abstract class Target {
  abstract readonly kind: HeldKind;
  readonly methods: Map<string, ServedMethod>;
  readonly grips = new Map<ClientConnection, Grip>();
  /** A session has none until it has opened. */
  implementation: Record<string, unknown> | undefined;
  ended = false;
  #pins = 0;

  constructor(readonly definition: Interface) {
    this.methods = servedMethods(definition);
  }

  pin(): void {
    this.#pins++;
  }

  unpin(): void {
    this.#pins--;
    this.endIfUnheld();
  }

  endIfUnheld(): void {
    if (this.#pins > 0 || this.grips.size > 0 || this.ended) return;
    this.ended = true;
    this.finish();
  }

  /** Ends it whoever holds it. */
  end(error: CallError): void {
    if (this.ended) return;
    this.ended = true;
    for (const grip of this.grips.values()) grip.connection.grips.end(grip, error);
    this.finish();
  }

  protected abstract finish(): void;
}
