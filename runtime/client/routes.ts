import type { Route } from "../../schemas/control.ts";
import type { ComposerLink } from "../wire/composer_link.ts";

/** How many servers that were to be replaced are remembered. A connect in flight needs the last few. */
const MAX_RETIRED = 1024;

/** Where this PD's RDEs led. A route is only a cache: the server decides whether it still holds. */
export class Routes {
  readonly #composer: ComposerLink;
  /** An RDE has several if its PD has copies on several nodes. */
  readonly #known = new Map<string, Route[]>();
  readonly #asking = new Map<string, Promise<Route>>();
  /** The servers that are about to be replaced, each with the number of the notice that said so. */
  readonly #retired = new Map<number, number>();
  readonly #reprieved: (server: number) => void;
  #notices = 0;

  /** `reprieved` hears of a server that is to serve on after all. */
  constructor(composer: ComposerLink, reprieved: (server: number) => void) {
    this.#composer = composer;
    this.#reprieved = reprieved;
  }

  /** Each of an RDE's routes takes its turn. */
  next(rde: string): Route | undefined {
    const routes = this.#known.get(rde);
    if (routes && routes.length > 1) routes.push(routes.shift()!);
    return routes?.[0];
  }

  has(rde: string, route: Route): boolean {
    return this.#known.get(rde)?.includes(route) === true;
  }

  set(rde: string, route: Route): void {
    this.#known.set(rde, [route]);
  }

  delete(rde: string): void {
    this.#known.delete(rde);
  }

  leadTo(server: number): boolean {
    return [...this.#known.values()].flat().some((route) => route.server === server);
  }

  forget(server: number): void {
    for (const [rde, routes] of this.#known) {
      if (routes.some((route) => route.server === server)) this.#known.delete(rde);
    }
  }

  /** Asks the composer. The connects of a burst share one request. */
  ask(rde: string): Promise<Route> {
    let asking = this.#asking.get(rde);
    if (!asking) {
      this.#asking.set(
        rde,
        asking = this.#ask(rde).finally(() => this.#asking.delete(rde)),
      );
    }
    return asking.then((route) => this.next(rde) ?? route);
  }

  /** Until the composer names one of these servers again, no session opens there. */
  retire(servers: number[]): void {
    this.#notices++;
    for (const server of servers) {
      this.forget(server);
      this.#retired.set(server, this.#notices);
    }
    for (const server of this.#retired.keys()) {
      if (this.#retired.size > MAX_RETIRED) this.#retired.delete(server);
    }
  }

  isRetired(server: number): boolean {
    return this.#retired.has(server);
  }

  async #ask(rde: string): Promise<Route> {
    for (;;) {
      const heard = this.#notices;
      const { value: { others = [], ...first } } = await this.#composer.request("connect", { rde });
      const routes = [first, ...others];
      const notices = routes.map(({ server }) => this.#retired.get(server) ?? 0);
      // The composer may have settled on this answer before it gave that notice.
      if (notices.some((notice) => notice > heard)) continue;
      for (const [server, its] of this.#retired) {
        if (notices.includes(its) && this.#retired.delete(server)) this.#reprieved(server);
      }
      this.#known.set(rde, routes);
      return first;
    }
  }
}
