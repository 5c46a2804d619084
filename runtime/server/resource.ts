import type { Interface } from "../../plugins/sdk/brands.ts";
import type { GiveOptions } from "../../plugins/sdk/server.ts";
import { Receipt } from "../client/receipt.ts";
import type { Hooks } from "./hooks.ts";
import type { ServedSpace, SpaceAddress } from "./spaces.ts";
import { Target } from "./target.ts";

/** What a resource is built on: another server's resource, or one of its own server's. */
export type Support = Receipt | Resource;

export function spaceOf(support: Support): SpaceAddress {
  if (!(support instanceof Receipt)) return support.space.address;
  return [support.hold.connection?.serverId, support.hold.space];
}

/** One server's live resources, by implementation. */
export class Resources extends Map<object, Resource> {
  nextNumber = 1;

  constructor(readonly hooks: Hooks) {
    super();
  }
}

export class Resource extends Target {
  readonly kind = "handle";
  readonly space: ServedSpace;
  readonly number: number;
  supports: Support[] = [];
  readonly #all: Resources;
  readonly #onFree: (() => unknown) | undefined;
  #deleted = false;

  constructor(
    all: Resources,
    definition: Interface,
    { space, implementation, onFree }: {
      space: ServedSpace;
      implementation: object;
      onFree: GiveOptions["onFree"];
    },
  ) {
    super(definition);
    this.implementation = implementation as Record<string, unknown>;
    this.space = space;
    this.#all = all;
    this.#onFree = onFree;
    this.number = all.nextNumber++;
    this.#register();
  }

  setSupports(supports: Support[]): void {
    for (const support of supports) this.space.buildOn(spaceOf(support));
    for (const support of supports) support.pin();
    for (const earlier of this.supports) earlier.unpin();
    this.supports = supports;
  }

  override end(error: Parameters<Target["end"]>[0]): void {
    this.#deleted = true;
    super.end(error);
  }

  /** Whether it can be sent. One whose end undid nothing comes back, so its handle may be reused. */
  revive(): boolean {
    if (!this.ended) return true;
    const undone = this.#deleted || this.#onFree || this.supports.length > 0 || this.space.deleted;
    if (undone || this.#all.has(this.implementation!)) return false;
    this.ended = false;
    this.#register();
    return true;
  }

  protected finish(): void {
    this.#all.delete(this.implementation!);
    const freed = this.#onFree && this.#all.hooks.run("onFree", this.#onFree);
    if (this.supports.length === 0) return;
    // `onFree` may still use them. Going by a promise also keeps a long chain off the stack.
    this.#all.hooks.run("onFree", async () => {
      await freed;
      for (const support of this.supports) support.unpin();
    });
  }

  #register(): void {
    this.#all.set(this.implementation!, this);
  }
}
