import { LIMITS } from "../../schemas/limits.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { checkName } from "../../plugins/sdk/methods.ts";
import type { Space } from "../../plugins/sdk/server.ts";
import { Receipt } from "../client/receipt.ts";
import { badHandle, limitExceeded } from "../base/errors.ts";
import type { HostedServer } from "./hosted_server.ts";
import { type Resource, type Support, supportOf } from "./resource.ts";

export class ServedSpace {
  readonly resources = new Set<Resource>();
  /** What the plugin sees. */
  readonly api: Space;
  deleted = false;
  readonly #maps = new Set<string>();

  constructor(
    readonly server: HostedServer,
    readonly id: number,
    readonly type: string,
    readonly name: string | undefined,
  ) {
    this.api = {
      type,
      name,
      mapTo: (handle) => this.buildOn(supportOf(handle)),
      delete: () => server.spaces.delete(this),
    };
  }

  /** The composer hears of each pair of spaces once, so that it can clean up without us. */
  buildOn(support: Support): void {
    const server = this.server.setup.id;
    const [toServer, toSpace] = support instanceof Receipt
      ? [support.hold.connection?.serverId, support.hold.space]
      : [server, support.space.id];
    const key = `${toServer}.${toSpace}`;
    if (toServer === undefined || this.#maps.has(key)) return;
    if (toServer === server && toSpace === this.id) return;
    this.#maps.add(key);
    this.server.domain.composer.note({
      type: "spaceMapped",
      server,
      space: this.id,
      toServer,
      toSpace,
    });
  }
}

/** A server's spaces: a default one per type that it gives out, and those that it names. */
export class Spaces {
  readonly #server: HostedServer;
  readonly #types: ReadonlySet<string>;
  readonly #defaults = new Map<string, ServedSpace>();
  readonly #named = new Map<string, ServedSpace>();
  readonly #byApi = new WeakMap<Space, ServedSpace>();
  #nextId = 1;

  constructor(server: HostedServer, types: ReadonlySet<string>) {
    this.#server = server;
    this.#types = types;
  }

  all(): ServedSpace[] {
    return [...this.#defaults.values(), ...this.#named.values()];
  }

  createDefaults(): void {
    for (const type of this.#types) this.create(type);
  }

  create(type: string, name?: string): ServedSpace {
    this.#checkType(type);
    if (name !== undefined) checkName("space", name);
    const [table, key] = this.#place(type, name);
    const existing = table.get(key);
    if (existing?.type === type) return existing;
    if (existing) throw new TypeError(`the space "${name}" exists, and is of ${existing.type}`);
    if (this.#defaults.size + this.#named.size >= LIMITS.spaces) {
      throw limitExceeded("spaces per server", LIMITS.spaces);
    }
    const space = new ServedSpace(this.#server, this.#nextId++, type, name);
    table.set(key, space);
    this.#byApi.set(space.api, space);
    const { domain, setup } = this.#server;
    domain.composer.note({
      type: "spaceCreated",
      server: setup.id,
      space: space.id,
      resourceType: type,
      name,
    });
    return space;
  }

  delete(space: ServedSpace): void {
    if (space.deleted) return;
    space.deleted = true;
    const [table, key] = this.#place(space.type, space.name);
    table.delete(key);
    const { domain, setup } = this.#server;
    domain.composer.note({ type: "spaceDeleted", server: setup.id, space: space.id });
    const error = badHandle(`the space of this ${space.type} was deleted`);
    for (const resource of space.resources) resource.end(error);
  }

  /** The space that an RDE names. An RDE that names none leads to the default spaces. */
  behindRde(name: string | undefined): ServedSpace | undefined {
    const space = name === undefined ? undefined : this.#named.get(name);
    if (space || name === undefined && (this.#defaults.size > 0 || this.#types.size === 0)) {
      return space;
    }
    const what = name === undefined ? "default space" : `space "${name}"`;
    throw new CallError("NOT_FOUND", `server ${this.#server.setup.name} has no ${what}`);
  }

  fromApi(api: Space): ServedSpace {
    const space = this.#byApi.get(api);
    if (!space) throw new TypeError("that is not one of this server's spaces");
    return space;
  }

  /** Where a new resource goes: in `preferred` if that is of its type, or in the default space. */
  forResource(type: string, preferred: ServedSpace | undefined): ServedSpace {
    this.#checkType(type);
    const space = preferred?.type === type ? preferred : this.#defaults.get(type);
    if (space && !space.deleted) return space;
    throw new CallError("NOT_FOUND", `the space for ${type} was deleted`);
  }

  #place(type: string, name: string | undefined): [Map<string, ServedSpace>, string] {
    return name === undefined ? [this.#defaults, type] : [this.#named, name];
  }

  #checkType(type: string): void {
    if (this.#types.has(type)) return;
    throw new TypeError(
      `${type} is not in the resources of any protocol that this server provides`,
    );
  }
}
