import type { Interface } from "../../plugins/sdk/brands.ts";
import type { CallError } from "../../plugins/sdk/call_error.ts";
import { SmallMap } from "../base/small_map.ts";
import type { HeldKind } from "../wire/transfer.ts";
import { type ServedMethod, servedMethods } from "./served_methods.ts";

/** A client that holds a target. */
export interface Holder {
  readonly process: number;
  /** Takes away what it holds under this number. */
  revoke(id: number, error: CallError): void;
}

/**
 * What a call can be aimed at: a session or a resource. It lives while a client holds it or
 * something here pins it (a ticket, a loan, a map), and ends exactly once.
 */
export abstract class Target {
  abstract readonly kind: HeldKind;
  readonly methods: Map<string, ServedMethod>;
  /** With the number by which each knows it. */
  readonly holders = new SmallMap<Holder, number>();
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
    if (this.#pins > 0 || this.holders.size > 0 || this.ended) return;
    this.ended = true;
    this.finish();
  }

  /** Ends it whoever holds it. */
  end(error: CallError): void {
    if (this.ended) return;
    this.ended = true;
    for (const [holder, id] of this.holders.entries()) holder.revoke(id, error);
    this.finish();
  }

  protected abstract finish(): void;
}
