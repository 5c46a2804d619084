import { DEFINITION, type Interface } from "../../plugins/sdk/brands.ts";
import type { Protocol } from "../../plugins/sdk/define_protocol.ts";
import type { GiveOptions, Session } from "../../plugins/sdk/server.ts";
import { badHandle } from "../base/errors.ts";
import type { ClientConnection } from "./client_connection.ts";
import type { HostedServer } from "./hosted_server.ts";
import { OwnReference } from "./own_reference.ts";
import { Resource, supportOf } from "./resource.ts";
import type { ServedCall } from "./served_call.ts";
import { checkHandlers } from "./served_methods.ts";
import type { ServedSpace } from "./spaces.ts";
import { Target } from "./target.ts";

export class ServedSession extends Target {
  readonly kind = "session";
  readonly server: HostedServer;
  /** What the plugin sees. */
  readonly api: Session;
  /** The async handlers now running on it, or on a resource that it gave. */
  readonly running = new Set<ServedCall>();
  errorHook: ((error: unknown, method: string) => unknown) | undefined;
  /** Settles when its close hooks have. */
  closing: Promise<unknown> | undefined;

  readonly #space: ServedSpace | undefined;
  readonly #closeHooks: (() => unknown)[] = [];
  /** Given, but not yet sent to anyone. They are pinned until then, or until that cannot happen. */
  readonly #reserved = new Set<Resource>();
  /** Given by one of several running calls. Each pins its resource until it is sent, or cannot be. */
  readonly #unattributed = new Set<OwnReference>();
  #counter: (() => number) | undefined;
  #mark: Map<string, number> | undefined;

  constructor(
    readonly connection: ClientConnection,
    readonly protocol: Protocol,
    { version, space }: { version: string; space: ServedSpace | undefined },
  ) {
    super(protocol);
    this.server = connection.server;
    this.#space = space;
    this.api = {
      client: connection.client,
      service: protocol.name,
      version,
      space: space?.api,
      give: (type, implementation, options = {}) =>
        this.#give(type[DEFINITION], implementation, options) as never,
      onClose: (hook) => this.#onClose(hook),
      onError: (hook) => void (this.errorHook = hook),
      close: () => this.end(badHandle("the server closed this session")),
      panic: (reason) => this.#panic(reason),
      markStart: () => void (this.#mark = this.#count()),
      markEnd: () => this.#markEnd(),
      countResources: (count) => void (this.#counter = count),
    };
  }

  /** A handle that it gave has been sent, or never will be. */
  unreserve(reference: OwnReference): void {
    if (this.#reserved.delete(reference.resource)) reference.resource.unpin();
    if (this.#unattributed.delete(reference)) reference.endLoan();
  }

  /** Frees what was given and never sent, once nothing is left that could send it. */
  sweep(): void {
    if (this.running.size > 0) return;
    for (const reference of this.#unattributed) {
      this.#unattributed.delete(reference);
      reference.endLoan();
    }
    if (!this.ended) return;
    for (const resource of this.#reserved) {
      this.#reserved.delete(resource);
      resource.unpin();
    }
  }

  protected finish(): void {
    const { hooks, sessions } = this.server;
    sessions.delete(this);
    this.closing = Promise.all(
      this.#closeHooks.splice(0).map((hook) => hooks.run("onClose", hook)),
    );
    if (this.#reserved.size > 0) queueMicrotask(() => this.sweep());
  }

  #onClose(hook: () => unknown): void {
    if (this.ended) this.server.hooks.run("onClose", hook);
    else this.#closeHooks.push(hook);
  }

  #give(type: Interface, implementation: object, options: GiveOptions): object {
    const resource = this.server.resources.get(implementation) ??
      this.#create(type, implementation, options);
    if (resource.definition.name !== type.name) {
      throw new TypeError(
        `that object is a ${resource.definition.name}, and cannot be a ${type.name}`,
      );
    }
    if (!this.#reserved.has(resource)) resource.pin();
    this.#reserved.add(resource);
    const reference = new OwnReference(resource, this);
    // After an await there is no current call, but a session's only running one must be it.
    const [only] = this.running.size === 1 ? this.running : [];
    const giver = this.server.currentCall ?? only;
    if (giver) (giver.gifts ??= []).push(reference.lend());
    else if (this.running.size > 0) this.#unattributed.add(reference.lend());
    else if (this.ended) setTimeout(() => this.sweep());
    return reference.bind(type);
  }

  #create(type: Interface, implementation: object, options: GiveOptions): Resource {
    checkHandlers(type, implementation);
    const { spaces } = this.server;
    const chosen = options.space && spaces.fromApi(options.space);
    if (chosen && chosen.type !== type.name) {
      throw new TypeError(`a ${type.name} cannot go in a space of ${chosen.type}`);
    }
    const space = spaces.forResource(type.name, chosen ?? this.#space);
    const supports = options.maps?.map(supportOf);
    const resource = new Resource(space, type, { implementation, onFree: options.onFree });
    if (supports) resource.setSupports(supports);
    return resource;
  }

  #panic(reason: string): void {
    if (!this.ended) this.end(this.connection.panic(reason));
  }

  /** By type, so that a leak can be named. */
  #count(): Map<string, number> {
    if (this.#counter) return new Map([["resources", this.#counter()]]);
    const counts = new Map<string, number>();
    for (const { session, target, receipts } of this.connection.grips.all()) {
      if (session !== this || target === this || receipts === 0) continue;
      counts.set(target.definition.name, (counts.get(target.definition.name) ?? 0) + 1);
    }
    return counts;
  }

  #markEnd(): void {
    const start = this.#mark;
    if (!start) throw new TypeError("markEnd() needs an earlier markStart()");
    this.#mark = undefined;
    const end = this.#count();
    const changes = [...new Set([...start.keys(), ...end.keys()])]
      .map((type) => ({ type, before: start.get(type) ?? 0, after: end.get(type) ?? 0 }))
      .filter(({ before, after }) => before !== after)
      .map(({ type, before, after }) => `${type} went from ${before} to ${after}`);
    if (changes.length > 0) this.#panic(`resource leak: ${changes.join(", ")}`);
  }
}
