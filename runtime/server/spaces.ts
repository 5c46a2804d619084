import { LIMITS } from "../../schemas/limits.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { checkName } from "../../plugins/sdk/methods.ts";
import type { Space } from "../../plugins/sdk/server.ts";
import { badHandle, limitExceeded } from "../base/errors.ts";
import type { ComposerLink } from "../wire/composer_link.ts";
import type { Target } from "./target.ts";

/** A space of any server. That of a handle which was dead on arrival has no server. */
export type SpaceAddress = [server: number | undefined, space: number];

interface SpaceNeeds {
  readonly composer: Pick<ComposerLink, "note">;
  /** The server whose spaces they are. */
  readonly server: { readonly id: number; readonly name: string };
  resourcesIn(space: ServedSpace): Target[];
  /** Throws unless `handle` can be built on. */
  spaceOf(handle: unknown): SpaceAddress;
}

export class ServedSpace {
  readonly type: string;
  readonly name: string | undefined;
  /** What the plugin sees. */
  readonly api: Space;
  deleted = false;
  readonly #needs: SpaceNeeds;
  readonly #maps = new Set<string>();

  constructor(
    needs: SpaceNeeds,
    readonly id: number,
    { type, name, remove }: { type: string; name: string | undefined; remove(): void },
  ) {
    this.#needs = needs;
    this.type = type;
    this.name = name;
    this.api = {
      type,
      name,
      mapTo: (handle) => this.buildOn(needs.spaceOf(handle)),
      delete: remove,
    };
  }

  get address(): SpaceAddress {
    return [this.#needs.server.id, this.id];
  }

  /** The composer hears of each pair of spaces once, so that it can clean up without us. */
  buildOn([toServer, toSpace]: SpaceAddress): void {
    const server = this.#needs.server.id;
    const key = `${toServer}.${toSpace}`;
    if (toServer === undefined || this.#maps.has(key)) return;
    if (toServer === server && toSpace === this.id) return;
    this.#maps.add(key);
    this.#needs.composer.note({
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
  readonly #needs: SpaceNeeds;
  readonly #types: ReadonlySet<string>;
  readonly #defaults = new Map<string, ServedSpace>();
  readonly #named = new Map<string, ServedSpace>();
  readonly #byApi = new WeakMap<Space, ServedSpace>();
  #nextId = 1;

  constructor(needs: SpaceNeeds, types: ReadonlySet<string>) {
    this.#needs = needs;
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
    const remove = (): void => this.delete(space);
    const space = new ServedSpace(this.#needs, this.#nextId++, { type, name, remove });
    table.set(key, space);
    this.#byApi.set(space.api, space);
    const { composer, server } = this.#needs;
    composer.note({
      type: "spaceCreated",
      server: server.id,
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
    const { composer, server } = this.#needs;
    composer.note({ type: "spaceDeleted", server: server.id, space: space.id });
    const error = badHandle(`the space of this ${space.type} was deleted`);
    for (const resource of this.#needs.resourcesIn(space)) resource.end(error);
  }

  named(name: string | undefined): ServedSpace | undefined {
    return name === undefined ? undefined : this.#named.get(name);
  }

  /** The space that an RDE names. An RDE that names none leads to the default spaces. */
  behindRde(name: string | undefined): ServedSpace | undefined {
    const space = this.named(name);
    if (space || name === undefined && (this.#defaults.size > 0 || this.#types.size === 0)) {
      return space;
    }
    const what = name === undefined ? "default space" : `space "${name}"`;
    throw new CallError("NOT_FOUND", `server ${this.#needs.server.name} has no ${what}`);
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
