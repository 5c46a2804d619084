import type { ServerSetup } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import type { Identity } from "../../schemas/policy.ts";
import { DEFINITION } from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { Protocol } from "../../plugins/sdk/define_protocol.ts";
import type { ServerContext, ServerDefinition } from "../../plugins/sdk/define_server.ts";
import type { Client, Server, Session, Space } from "../../plugins/sdk/server.ts";
import type { Domain } from "../domain.ts";
import { terminated } from "../base/errors.ts";
import type { Transport } from "../wire/transport.ts";
import { ClientConnection } from "./client_connection.ts";
import { Hooks } from "./hooks.ts";
import { RefusalLog } from "./refusal_log.ts";
import type { Resource } from "./resource.ts";
import type { Scheduler } from "./scheduler.ts";
import type { ServedCall } from "./served_call.ts";
import type { ServedSession } from "./served_session.ts";
import { Spaces } from "./spaces.ts";
import { Stats } from "./stats.ts";
import { Tickets } from "./tickets.ts";

/** How long a client that was granted a connect has to make it before the server may be idle. */
const GRANT_PATIENCE_MS = 2000;

export interface Service {
  protocol: Protocol;
  factory(session: Session): unknown;
}

/** The composer's word that a client has an RDE to this server. */
export interface Grant {
  space?: string;
  /** In a worker: the one service that it is good for, once, with no rule left to pass. */
  admitted?: string;
}

/** One server plugin in a PD, with its clients and its tables. */
export class HostedServer {
  readonly hooks: Hooks;
  readonly refusals: RefusalLog;
  readonly spaces: Spaces;
  readonly stats = new Stats();
  /** By the protocol's name. */
  readonly services = new Map<string, Service>();
  /** By process. */
  readonly clients = new Map<number, ClientConnection>();
  readonly sessions = new Set<ServedSession>();
  /** By implementation. */
  readonly resources = new Map<object, Resource>();
  /** For its own resources, sent to a PD other than in a reply. */
  readonly ownTickets = new Tickets();
  readonly listeners = {
    spaceDeleted: [] as ((space: Space) => unknown)[],
    holderGone: [] as ((client: Client) => unknown)[],
    model: [] as Parameters<Server["onModel"]>[0][],
    stop: [] as (() => unknown)[],
  };
  workerChooser: Parameters<Server["chooseWorker"]>[0] | undefined;
  context!: ServerContext;
  nextResource = 1;
  /** The call whose handler is on the stack. */
  currentCall: ServedCall | undefined;
  /** Set once it is stopping: what further requests get. */
  farewell: CallError | undefined;
  /** Until when a connect is expected. */
  expectedUntil = 0;

  readonly #ready = Promise.withResolvers<void>();
  /** By process, then by number. */
  readonly #grants = new Map<number, Map<number, Grant>>();
  /** Every live process that has had a channel, since one may close before its process ends. */
  readonly #known = new Map<number, Identity>();
  readonly #vouchedTo = new Set<number>();
  #pauseTimer: ReturnType<typeof setInterval> | undefined;

  constructor(
    readonly domain: Domain,
    readonly setup: ServerSetup,
    readonly definition: ServerDefinition,
    readonly scheduler: Scheduler,
  ) {
    this.hooks = new Hooks(setup.name);
    this.refusals = new RefusalLog(domain, setup.id);
    const resources = Object.values(definition.provides).flatMap((protocol) =>
      protocol.resources ?? []
    );
    this.spaces = new Spaces(this, new Set(resources.map((resource) => resource[DEFINITION].name)));
  }

  get paused(): boolean {
    return this.#pauseTimer !== undefined;
  }

  /** Whether another PD has or is getting a session or a handle. */
  get inUse(): boolean {
    return this.ownTickets.size > 0 ||
      this.clients.values().some(({ process, grips, tickets, busy }) =>
        tickets.size > 0 ||
        process !== this.domain.setup.process && (busy || grips.sessions + grips.handles > 0)
      );
  }

  async start(context: ServerContext): Promise<void> {
    this.context = context;
    this.spaces.createDefaults();
    const factories = Object(await this.definition.init(context));
    for (const [key, protocol] of Object.entries(this.definition.provides)) {
      if (typeof factories[key] !== "function") {
        throw new TypeError(`init must return { ${key}: (session) => ({ ...handlers }) }`);
      }
      this.services.set(protocol.name, { protocol, factory: (session) => factories[key](session) });
    }
    this.#ready.resolve();
  }

  accept(process: number, identity: Identity, transport: Transport): ClientConnection {
    this.clients.get(process)?.close();
    const client = Object.freeze({
      ...identity,
      capabilities: Object.freeze(identity.capabilities),
    });
    const connection = new ClientConnection(this, process, client, transport);
    this.clients.set(process, connection);
    this.#known.set(process, client);
    return connection;
  }

  forget(connection: ClientConnection): void {
    if (this.clients.get(connection.process) === connection) {
      this.clients.delete(connection.process);
    }
  }

  /** A process has ended. Returns who it was, if it was a client. */
  drop(process: number): Identity | undefined {
    this.clients.get(process)?.close();
    for (const grant of this.#grants.get(process)?.keys() ?? []) this.ungrant(process, grant);
    this.#grants.delete(process);
    this.#vouchedTo.delete(process);
    const client = this.#known.get(process);
    this.#known.delete(process);
    return client;
  }

  /** Settles once the server is ready, which is what keeps a neighbour in this PD waiting. */
  async grant(process: number, number: number, grant: Grant): Promise<void> {
    await this.#ready.promise;
    const grants = this.#grants.get(process) ?? new Map();
    this.#grants.set(process, grants.set(number, grant));
    this.expectedUntil = performance.now() + GRANT_PATIENCE_MS;
    if (grant.admitted) {
      this.domain.timers.after(LIMITS.pausedMs, () => this.ungrant(process, number));
    }
  }

  ungrant(process: number, number: number): void {
    const grants = this.#grants.get(process);
    if (grants?.get(number)?.admitted) this.domain.composer.note({ type: "sessionEnded" });
    grants?.delete(number);
  }

  useGrant(process: number, number: number): Grant | undefined {
    const grants = this.#grants.get(process);
    const grant = grants?.get(number);
    if (grant?.admitted) grants!.delete(number);
    if (grant) this.expectedUntil = performance.now() + LIMITS.idleMs;
    return grant;
  }

  /** Lets the composer introduce a process that is being sent one of this server's handles. */
  vouch(to: number): void {
    if (this.#vouchedTo.has(to)) return;
    this.#vouchedTo.add(to);
    this.domain.composer.note({ type: "vouch", server: this.setup.id, to });
  }

  pause(): void {
    const message =
      `server ${this.setup.name} has been paused past the limit of ${LIMITS.pausedMs} ms`;
    this.#pauseTimer ??= setInterval(() => {
      const error = new CallError("SERVER_BUSY", message);
      for (const client of this.clients.values()) {
        client.expire(performance.now() - LIMITS.pausedMs, error);
      }
    }, 250);
  }

  resume(): void {
    clearInterval(this.#pauseTimer);
    this.#pauseTimer = undefined;
    for (const client of this.clients.values()) this.scheduler.wake(client);
  }

  /** Refuses new requests, and settles when those that it had taken are answered or time is up. */
  async finishCalls(reason: string, deadline: number): Promise<void> {
    const farewell = this.farewell = terminated(this.setup.name, reason);
    for (const client of this.clients.values()) {
      client.abortStreams(farewell);
      if (this.paused) client.expire(Infinity, farewell);
    }
    while (this.clients.values().some((client) => client.busy) && performance.now() < deadline) {
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
  }

  /** Closes every session, frees every resource, and then runs the stop hooks. */
  async close(): Promise<void> {
    this.resume();
    for (const client of this.clients.values()) client.close(this.farewell);
    for (const resource of this.resources.values()) resource.end(this.farewell!);
    await this.hooks.settled();
    for (const hook of this.listeners.stop.splice(0)) await this.hooks.run("onStop", hook);
    this.refusals.flush();
  }
}
