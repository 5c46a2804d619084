import { Chain } from "../../schemas/chain.ts";
import type { Protocol } from "../../plugins/sdk/define_protocol.ts";
import type { ErrorHook, Session } from "../../plugins/sdk/server.ts";
import type { IdTable } from "../base/id_table.ts";
import { SmallMap } from "../base/small_map.ts";
import type { Hooks } from "./hooks.ts";
import { Target } from "./target.ts";

/** A handle that a session gave. It pins its resource while it is on loan. */
export interface Gift {
  readonly resource: Target;
  readonly session: ServedSession;
  lend(): this;
  endLoan(): void;
}

/** A call, as far as giving goes. */
export interface Giver {
  gifts: Gift[] | undefined;
}

let lastId = 0;

export class ServedSession extends Target {
  readonly id = ++lastId;
  readonly kind = "session";
  /** What the plugin sees. */
  api!: Session;
  /** The async handlers now running on it, or on a resource that it gave. */
  readonly running = new Chain<Giver>();
  errorHook: ErrorHook | undefined;
  /** The clients that have called on it, besides its opener. */
  guests: WeakSet<object> | undefined;
  /** Settles when its close hooks have. */
  closing: Promise<unknown> | undefined;

  readonly #hooks: Hooks;
  readonly #open: IdTable<ServedSession>;
  readonly #closeHooks: (() => unknown)[] = [];
  /** Given, but not yet sent to anyone. They are pinned until then, or until that cannot happen. */
  readonly #reserved = new SmallMap<Target, Giver | undefined>();
  /** Given by one of several running calls. Each pins its resource until it is sent, or cannot be. */
  readonly #unattributed = new SmallMap<Gift, true>();

  /** It is among `sessions` from `open` until it ends. */
  constructor(
    readonly protocol: Protocol,
    readonly opener: object,
    { hooks, sessions }: { hooks: Hooks; sessions: IdTable<ServedSession> },
  ) {
    super(protocol);
    this.#hooks = hooks;
    this.#open = sessions;
  }

  open(handlers: Record<string, unknown>): void {
    this.implementation = handlers;
    this.#open.add(this);
  }

  onClose(hook: () => unknown): void {
    if (this.ended) this.#hooks.run("onClose", hook);
    else this.#closeHooks.push(hook);
  }

  /** Keeps a resource that it has just given alive until it is sent. */
  reserve(gift: Gift, call: Giver | undefined): void {
    if (!this.#reserved.has(gift.resource)) gift.resource.pin();
    // If the call is not known, a session's only running one must be it.
    const giver = call ?? (this.running.size === 1 ? this.running.first!.item : undefined);
    this.#reserved.set(gift.resource, giver);
    if (giver) (giver.gifts ??= []).push(gift.lend());
    else if (this.running.size > 0) this.#unattributed.set(gift.lend(), true);
    else if (this.ended) setTimeout(() => this.sweep());
  }

  /** A handle that it gave has been sent, or never will be. */
  unreserve(gift: Gift): void {
    if (this.#reserved.delete(gift.resource)) gift.resource.unpin();
    if (this.#unattributed.delete(gift)) gift.endLoan();
  }

  /** A stream has ended early, and what it made for later items will never be sent. */
  unreserveAll(stream: Giver): void {
    for (const [resource, giver] of this.#reserved.entries()) {
      if (giver === stream && this.#reserved.delete(resource)) resource.unpin();
    }
  }

  /** Frees what was given and never sent, once nothing is left that could send it. */
  sweep(): void {
    if (this.running.size > 0 || this.#unattributed.size + this.#reserved.size === 0) return;
    for (const [gift] of this.#unattributed.entries()) {
      this.#unattributed.delete(gift);
      gift.endLoan();
    }
    if (!this.ended) return;
    for (const [resource] of this.#reserved.entries()) {
      this.#reserved.delete(resource);
      resource.unpin();
    }
  }

  protected finish(): void {
    this.#open.delete(this.id);
    if (this.#closeHooks.length > 0) {
      this.closing = Promise.all(
        this.#closeHooks.splice(0).map((hook) => this.#hooks.run("onClose", hook)),
      );
    }
    if (this.#reserved.size > 0) queueMicrotask(() => this.sweep());
  }
}
