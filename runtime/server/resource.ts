import { type Interface, referenceOf } from "../../plugins/sdk/brands.ts";
import type { GiveOptions } from "../../plugins/sdk/server.ts";
import { Receipt } from "../client/receipt.ts";
import type { HostedServer } from "./hosted_server.ts";
import { OwnReference } from "./own_reference.ts";
import type { ServedSpace } from "./spaces.ts";
import { Target } from "./target.ts";

/** What a resource is built on: another server's resource, or one of its own server's. */
export type Support = Receipt | Resource;

export class Resource extends Target {
  readonly kind = "handle";
  readonly number: number;
  supports: Support[] = [];
  readonly #server: HostedServer;
  readonly #onFree: (() => unknown) | undefined;
  #deleted = false;

  constructor(
    readonly space: ServedSpace,
    definition: Interface,
    { implementation, onFree }: { implementation: object; onFree: GiveOptions["onFree"] },
  ) {
    super(definition);
    this.implementation = implementation as Record<string, unknown>;
    this.#server = space.server;
    this.#onFree = onFree;
    this.number = this.#server.nextResource++;
    this.#register();
  }

  setSupports(supports: Support[]): void {
    for (const support of supports) this.space.buildOn(support);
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
    if (undone || this.#server.resources.has(this.implementation!)) return false;
    this.ended = false;
    this.#register();
    return true;
  }

  protected finish(): void {
    this.#server.resources.delete(this.implementation!);
    this.space.resources.delete(this);
    const freed = this.#onFree && this.#server.hooks.run("onFree", this.#onFree);
    if (this.supports.length === 0) return;
    // `onFree` may still use them. Going by a promise also keeps a long chain off the stack.
    this.#server.hooks.run("onFree", async () => {
      await freed;
      for (const support of this.supports) support.unpin();
    });
  }

  #register(): void {
    this.#server.resources.set(this.implementation!, this);
    this.space.resources.add(this);
  }
}

/** What is behind a handle that a plugin names in `maps`. */
export function supportOf(handle: unknown): Support {
  const reference = referenceOf(handle);
  if (reference instanceof OwnReference) return reference.resource;
  if (!(reference instanceof Receipt) || reference.kind !== "handle") {
    throw new TypeError("only a handle can be mapped to");
  }
  reference.check();
  return reference;
}
