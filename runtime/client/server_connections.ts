import { cancelled } from "../base/errors.ts";
import type { ComposerLink } from "../wire/composer_link.ts";
import type { Transport } from "../wire/transport.ts";
import { Routes } from "./routes.ts";
import { type ConnectionNeeds, type Peer, ServerConnection } from "./server_connection.ts";

/** How long a channel that only handles had need of stays open once they have gone. */
const LINGER_MS = 500;
const POLL_MS = 2;

/** This PD's channels to servers, one to each, and the routes that its RDEs resolved to. */
export class ServerConnections {
  readonly routes: Routes;
  readonly #needs: ConnectionNeeds & { composer: ComposerLink };
  readonly #open = new Map<number, ServerConnection>();
  readonly #opening = new Map<number, Promise<ServerConnection>>();

  constructor(needs: ConnectionNeeds & { composer: ComposerLink }) {
    this.#needs = { ...needs, closed: (connection) => this.#forget(connection) };
    this.routes = new Routes(needs.composer, (server) => this.#markLeaving(server, false));
  }

  all(): ServerConnection[] {
    return [...this.#open.values()];
  }

  get(server: number): ServerConnection | undefined {
    return this.#open.get(server);
  }

  /**
   * These servers are about to be replaced. Returns those to which this PD is still tied, once it
   * is tied to none or time is up.
   */
  async release(servers: number[], waitMs: number): Promise<number[]> {
    this.routes.retire(servers);
    for (const server of servers) this.#markLeaving(server, true);
    const deadline = performance.now() + waitMs;
    for (;;) {
      const tied = servers.filter((server) => this.#open.get(server)?.tied);
      if (tied.length === 0 || performance.now() >= deadline) return tied;
      await new Promise<void>((resolve) => this.#needs.timers.after(POLL_MS, resolve));
    }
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
    this.routes.forget(connection.serverId);
  }

  #markLeaving(server: number, leaving: boolean): void {
    const connection = this.#open.get(server);
    if (connection) connection.leaving = leaving;
  }

  async #introduce(server: number): Promise<ServerConnection> {
    const { value, socket } = await this.#needs.composer.request("reach", { server });
    const connection = this.over(socket!, { serverId: server, ...value });
    this.#open.set(server, connection);
    this.#closeWhenUnused(connection, -1);
    return connection;
  }

  #closeWhenUnused(connection: ServerConnection, lastActivity: number): void {
    if (this.routes.leadTo(connection.serverId) || connection.error) return;
    const { unused, activity } = connection;
    if (unused && activity === lastActivity) connection.close(cancelled("the channel was unused"));
    else this.#needs.timers.after(LINGER_MS, () => this.#closeWhenUnused(connection, activity));
  }
}
