import type { ServerSetup } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import type { Identity } from "../../schemas/policy.ts";
import { DEFINITION, type Interface } from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { Protocol } from "../../plugins/sdk/define_protocol.ts";
import type { ServerContext, ServerDefinition } from "../../plugins/sdk/define_server.ts";
import type { Client, ErrorHook, Server, Session, Space } from "../../plugins/sdk/server.ts";
import type { Domain } from "../client/domain.ts";
import { deferred } from "../base/deferred.ts";
import { terminated } from "../base/errors.ts";
import { IdTable } from "../base/id_table.ts";
import type { Outline } from "../wire/format.ts";
import type { Destination } from "../wire/transfer.ts";
import type { Transport } from "../wire/transport.ts";
import { ClientConnection, type Serving } from "./client_connection.ts";
import { type Grant, Grants } from "./grants.ts";
import { Hooks } from "./hooks.ts";
import type { Request } from "./inbox.ts";
import type { Load } from "./load.ts";
import { type Exporter, supportOf } from "./own_reference.ts";
import type { ReferenceTable } from "./reference_table.ts";
import { RefusalLog } from "./refusal_log.ts";
import { Resources, spaceOf } from "./resource.ts";
import type { Scheduler } from "./scheduler.ts";
import type { ServedCall } from "./served_call.ts";
import type { ServedSession } from "./served_session.ts";
import { Spaces } from "./spaces.ts";
import { Stats } from "./stats.ts";
import { Tickets } from "./tickets.ts";

export interface Service {
  protocol: Protocol;
  factory(session: Session): unknown;
}

/** One server plugin in a PD, with its clients and its tables. */
export class HostedServer implements Serving, Exporter {
  readonly scheduler: Scheduler;
  readonly load: Load;
  readonly hooks: Hooks;
  readonly refusals: RefusalLog;
  readonly spaces: Spaces;
  readonly stats = new Stats();
  /** By the protocol's name. */
  readonly services = new Map<string, Service>();
  /** By process. */
  readonly clients = new Map<number, ClientConnection>();
  readonly sessions = new IdTable<ServedSession>();
  readonly resources: Resources;
  readonly grants: Grants;
  readonly outlines: Outline[];
  readonly ownTickets = new Tickets();
  readonly listeners = {
    spaceDeleted: [] as ((space: Space) => unknown)[],
    holderGone: [] as ((client: Client) => unknown)[],
    model: [] as Parameters<Server["onModel"]>[0][],
    stop: [] as ((signal: AbortSignal) => unknown)[],
  };
  workerChooser: Parameters<Server["chooseWorker"]>[0] | undefined;
  errorHook: ErrorHook | undefined;
  priority: number;
  context!: ServerContext;
  currentCall: ServedCall | undefined;
  farewell: CallError | undefined;

  readonly #ready = deferred<void>();
  /** Every live process that has had a channel, since one may close before its process ends. */
  readonly #known = new Map<number, Identity>();
  readonly #vouchedTo = new Set<number>();
  #pauseTimer: ReturnType<typeof setInterval> | undefined;

  constructor(
    readonly domain: Domain,
    readonly setup: ServerSetup,
    readonly definition: ServerDefinition,
    /** All the servers of a PD share these. */
    { scheduler, load }: Pick<Serving, "scheduler" | "load">,
  ) {
    this.scheduler = scheduler;
    this.load = load;
    this.priority = setup.priority;
    this.hooks = new Hooks(setup.name, domain.log);
    this.resources = new Resources(this.hooks);
    this.grants = new Grants(domain);
    this.refusals = new RefusalLog(domain, setup.id);
    const resources = Object.values(definition.provides).flatMap((protocol) =>
      protocol.resources ?? []
    );
    this.outlines = [
      ...Object.values(definition.provides).map((protocol) => outlineOf("session", protocol)),
      ...resources.map((resource) => outlineOf("handle", resource[DEFINITION])),
    ];
    this.spaces = new Spaces({
      composer: domain.composer,
      server: setup,
      resourcesIn: (space) => [...this.resources.values()].filter((each) => each.space === space),
      spaceOf: (handle) => spaceOf(supportOf(handle)),
    }, new Set(resources.map((resource) => resource[DEFINITION].name)));
  }

  get paused(): boolean {
    return this.#pauseTimer !== undefined;
  }

  /** Whether another PD has or is getting a session or a handle. */
  get inUse(): boolean {
    return this.ownTickets.size > 0 ||
      [...this.clients.values()].some(({ process, references, tickets, busy }) =>
        tickets.size > 0 ||
        process !== this.domain.setup.process &&
          (busy || references.sessions + references.handles > 0)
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

  /** Takes a client's channel, in the place of any that it had. */
  accept(
    { process, identity, transport }: { process: number; identity: Identity; transport: Transport },
    serve: (connection: ClientConnection, request: Request) => void,
  ): void {
    this.clients.get(process)?.close();
    const client = Object.freeze({
      ...identity,
      capabilities: Object.freeze(identity.capabilities),
    });
    const closed = (): void => void this.clients.delete(process);
    this.clients.set(
      process,
      new ClientConnection(this, { process, client, transport, serve, closed }),
    );
    this.#known.set(process, client);
  }

  /** A process has ended. Returns who it was, if it was a client. */
  drop(process: number): Identity | undefined {
    this.clients.get(process)?.close();
    this.grants.removeAll(process);
    this.#vouchedTo.delete(process);
    const client = this.#known.get(process);
    this.#known.delete(process);
    return client;
  }

  /** Settles once the server is ready, which is what keeps a neighbour in this PD waiting. */
  async grant(process: number, number: number, grant: Grant): Promise<void> {
    await this.#ready.promise;
    this.grants.add(process, number, grant);
  }

  tableOf(to: Destination): ReferenceTable | undefined {
    const client = this.clients.get(to.process);
    return client === to ? client.references : undefined;
  }

  vouch(to: number): void {
    if (this.#vouchedTo.has(to)) return;
    this.#vouchedTo.add(to);
    this.domain.composer.note({ type: "vouch", server: this.setup.id, to });
  }

  setPriority(priority: number): void {
    const before = this.priority;
    this.priority = priority;
    this.scheduler.reorder(before, priority);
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

  /** Refuses new requests, and settles when those that it had taken are answered or time is up. Streams end at once, unless they too are to finish. */
  async finishCalls(
    reason: string,
    { deadline, streams }: { deadline: number; streams: boolean },
  ): Promise<void> {
    const farewell = this.farewell = terminated(this.setup.name, reason);
    for (const client of this.clients.values()) {
      if (!streams) client.abortStreams(farewell);
      if (this.paused) client.expire(Infinity, farewell);
    }
    while (
      [...this.clients.values()].some((client) => client.busy) && performance.now() < deadline
    ) {
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
  }

  /** Closes every session, frees every resource, and then runs the stop hooks. */
  async close(timeIsUp: AbortSignal): Promise<void> {
    this.resume();
    for (const client of this.clients.values()) client.close(this.farewell);
    for (const resource of this.resources.values()) resource.end(this.farewell!);
    await this.hooks.settled();
    for (const hook of this.listeners.stop.splice(0)) {
      await this.hooks.run("onStop", () => hook(timeIsUp));
    }
    this.refusals.flush();
  }
}

function outlineOf(kind: string, { name, methods }: Interface): Outline {
  return [
    kind,
    name,
    Object.entries(methods).map(([name, { stream }]) => [name, stream !== undefined]),
  ];
}
