import type { Route } from "../../schemas/control.ts";
import { cancelled } from "../base/errors.ts";
import type { ComposerLink } from "../wire/composer_link.ts";
import type { Transport } from "../wire/transport.ts";
import { type ConnectionNeeds, type Peer, ServerConnection } from "./server_connection.ts";

/** How long a channel that only handles had need of stays open once they have gone. */
const LINGER_MS = 500;

/** This PD's channels to servers, one to each, and the routes that its RDEs resolved to. */
export class ServerConnections {
  /** By the name of the RDE. A route is only a cache: the server decides whether it still holds. */
  readonly routes = new Map<string, Route>();
  readonly #needs: ConnectionNeeds & { composer: ComposerLink };
  readonly #open = new Map<number, ServerConnection>();
  readonly #opening = new Map<number, Promise<ServerConnection>>();

  constructor(needs: ConnectionNeeds & { composer: ComposerLink }) {
    this.#needs = { ...needs, closed: (connection) => this.#forget(connection) };
  }

  all(): ServerConnection[] {
    return [...this.#open.values()];
  }

  /** The channel to a server. The composer makes one only if this PD has a right to it. */
  reach(server: number): Promise<ServerConnection> {
    const open = this.#open.get(server);
    if (open) return Promise.resolve(open);
    let opening = this.#opening.get(server);
    if (!opening) {
      opening = this.#introduce(server).finally(() => this.#opening.delete(server));
      this.#opening.set(server, opening);
    }
    return opening;
  }

  /** A channel on this transport. Only those that `reach` made are among `all`. */
  over(transport: Transport, peer: Peer): ServerConnection {
    return new ServerConnection(this.#needs, peer, transport);
  }

  #forget(connection: ServerConnection): void {
    if (this.#open.get(connection.serverId) === connection) this.#open.delete(connection.serverId);
    for (const [name, route] of this.routes) {
      if (route.server === connection.serverId) this.routes.delete(name);
    }
  }

  async #introduce(server: number): Promise<ServerConnection> {
    const { value, socket } = await this.#needs.composer.request("reach", { server });
    const connection = this.over(socket!, { serverId: server, ...value });
    this.#open.set(server, connection);
    this.#closeWhenUnused(connection, -1);
    return connection;
  }

  #closeWhenUnused(connection: ServerConnection, lastActivity: number): void {
    const routed = this.routes.values().some(({ server }) => server === connection.serverId);
    if (routed || connection.error) return;
    const { unused, activity } = connection;
    if (unused && activity === lastActivity) connection.close(cancelled("the channel was unused"));
    else this.#needs.timers.after(LINGER_MS, () => this.#closeWhenUnused(connection, activity));
  }
}
