/**
 * The routes as the servers now describe their methods. A server may be replaced by a version with
 * other schemas while the gateway runs on, so the table asks again while it is in use.
 */
import type { Directory, Rde } from "bulkhead";
import type { Target } from "./config.ts";
import { resolveRoute, type Route, type Service } from "./routes.ts";

const FRESH_MS = 1000;

/** A route that can be called. Its fields change when its server's schemas do. */
export interface LiveRoute extends Route {
  target: Rde;
}

export class RouteTable {
  readonly routes: LiveRoute[] = [];
  readonly #byKey = new Map<string, LiveRoute>();
  readonly #targets: [key: string, Target][];
  readonly #directory: Directory;
  /** By RDE: its services when its routes were resolved, as JSON. */
  readonly #seen = new Map<string, string>();
  #askedAt = 0;
  #asking: Promise<void> | undefined;

  private constructor(targets: Record<string, Target>, directory: Directory) {
    this.#targets = Object.entries(targets);
    this.#directory = directory;
  }

  static async open(targets: Record<string, Target>, directory: Directory): Promise<RouteTable> {
    const table = new RouteTable(targets, directory);
    await Promise.all(table.#rdes().map((rde) => table.#update(rde)));
    for (const key of Object.keys(targets)) table.routes.push(table.#byKey.get(key)!);
    return table;
  }

  isStale(now: number): boolean {
    return now - this.#askedAt > FRESH_MS;
  }

  /** The routes of a server that has gone stay as they are, and their calls say so. */
  refresh(): Promise<void> {
    this.#askedAt = performance.now();
    return this.#asking ??= Promise.allSettled(this.#rdes().map((rde) => this.#update(rde)))
      .then(() => this.#asking = undefined);
  }

  #rdes(): string[] {
    return [...new Set(this.#targets.map(([, { rde }]) => rde))];
  }

  async #update(rde: string): Promise<void> {
    const services = await this.#directory.services(rde);
    const text = JSON.stringify(services);
    if (this.#seen.get(rde) === text) return;
    for (const [key, target] of this.#targets.filter(([, target]) => target.rde === rde)) {
      const route = this.#resolve(key, target, services);
      this.#byKey.set(key, Object.assign(this.#byKey.get(key) ?? {}, route));
    }
    this.#seen.set(rde, text);
  }

  #resolve(key: string, target: Target, services: Service[]): LiveRoute {
    try {
      const route = resolveRoute(key, target, services);
      return { ...route, target: this.#directory.get(route.rde, route.protocol) };
    } catch (error) {
      throw new Error(`route ${key}: ${(error as Error).message}`);
    }
  }
}
