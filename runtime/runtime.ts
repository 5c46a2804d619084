/** A PD's life: it loads its bundles, starts its servers and its main, and stops them in order. */
import type { ComposerNote, ComposerRequest, PdSetup } from "../schemas/control.ts";
import { LIMITS } from "../schemas/limits.ts";
import type { CallError } from "../plugins/sdk/call_error.ts";
import type { Directory } from "../plugins/sdk/client.ts";
import type { MainDefinition } from "../plugins/sdk/define_main.ts";
import type { ServerDefinition } from "../plugins/sdk/define_server.ts";
import type { Context, Protocols } from "../plugins/sdk/plugin.ts";
import { deferred } from "./base/deferred.ts";
import { Children } from "./client/children.ts";
import { IDLE } from "./client/connect.ts";
import { finishLastCalls } from "./client/last_calls.ts";
import { createDirectory } from "./client/rde.ts";
import { createDomain } from "./client/create_domain.ts";
import { ComposerLink, type ControlChannel } from "./wire/composer_link.ts";
import { atMost } from "./base/deadline.ts";
import { mainIn, parseConfig, type PluginModule, serverIn } from "./definitions.ts";
import { describe, withStack } from "./describe.ts";
import type { Domain } from "./client/domain.ts";
import { cancelled, messageOf } from "./base/errors.ts";
import { jobServer } from "./job/job_server.ts";
import { warmUp } from "./job/warm_up.ts";
import { acceptClient } from "./server/accept_client.ts";
import { HostedServer } from "./server/hosted_server.ts";
import { operatorCall } from "./server/operator_call.ts";
import { modelRows, statsRow } from "./server/reports.ts";
import { Load } from "./server/load.ts";
import { Scheduler } from "./server/scheduler.ts";
import { serverApi } from "./server/server_api.ts";
import { CALLS_SHARE, type Manner, windDown } from "./wind_down.ts";
import type { Transport } from "./wire/transport.ts";

/** All that the runtime needs of the process that it is in. */
export interface Host {
  readonly control: ControlChannel;
  /** `server` is the name of the server whose plugin it is, if it is one. */
  load(bundle: string, server?: string): Promise<PluginModule>;
  /** Where the runtime's own complaints go. The default is standard error. */
  log?(...details: unknown[]): void;
  /** Runs an ordinary script. If it is `alone`, the process ends when the script has no more to do. */
  runScript(bundle: string, alone: boolean): void;
  /** Without a code, it is the one that the plugin has set, or 0. */
  exit(code?: number): void;
}

/** What the module that routes the global `fetch` exports. */
type InstallFetch = (directory: Directory, rde: string) => void;

export class Runtime {
  readonly #composer: ComposerLink;
  readonly #host: Host;
  readonly #log: Domain["log"];
  /** By id, in the order in which they start. */
  readonly #servers = new Map<number, HostedServer>();
  readonly #stopping = new AbortController();
  #main: MainDefinition | undefined;
  /** The run of a main that has asked to hear of the stop. */
  #attentiveMain: Promise<void> | undefined;
  /** Set by the first message of a PD that is to run. One that only describes a plugin has none. */
  #domain!: Domain;
  #children!: Children;
  #idleTimer: ReturnType<typeof setInterval> | undefined;

  constructor(host: Host) {
    this.#host = host;
    this.#log = host.log ?? ((...details) => console.error(...details));
    this.#composer = new ComposerLink(
      host.control,
      (message, socket) => this.#handle(message, socket),
    );
  }

  /** Its PD's name, once it has one. */
  get name(): string | undefined {
    return this.#domain?.setup.identity.pd;
  }

  /** For a host that shares its process: lets go of what a process would take with it. */
  abandon(error: CallError = cancelled("this PD has ended")): void {
    this.#composer.close(error);
    if (!this.#domain) return;
    this.#children.abandon({ code: error.code, reason: error.reason ?? error.message });
    this.#domain.timers.close();
    clearInterval(this.#idleTimer);
    for (const server of this.#servers.values()) {
      server.resume();
      for (const client of server.clients.values()) client.close();
    }
    for (const connection of this.#domain.connections.all()) {
      connection.close(error);
    }
  }

  #handle(message: ComposerNote | ComposerRequest, socket?: Transport): unknown {
    const servers = [...this.#servers.values()];
    switch (message.type) {
      case "describe":
        return this.#host.load(message.bundle).catch(withStack)
          .then((module) => describe(module, message.configs));
      case "load":
        return this.#load(message.setup).catch((error) => this.#crash("it did not load", error));
      case "init":
        return this.#init();
      case "ping":
        return this.#composer.note({ type: "pong" });
      case "stop":
        return this.#stop(message.reason, 0, message.replaced ? "replace" : "stop");
      case "gone":
        return this.#peerGone(message.process, message.reason);
      case "reroute":
        return this.#domain.connections.routes.delete(message.rde);
      case "release":
        return this.#domain.connections.release(message.servers, message.waitMs);
      case "warm":
        return warmUp();
      case "childOutput":
        return this.#children.printed(message.child, message.lines, message.dropped);
      case "childEnded":
        return this.#children.ended(message.child, message);
      case "model":
        return Promise.all(servers.map(modelRows)).then((rows) => ({ resources: rows.flat() }));
      case "stats":
        return servers.map(statsRow);
      default:
        return this.#handleForServer(this.#servers.get(message.server)!, message, socket);
    }
  }

  #handleForServer(
    server: HostedServer,
    message: Extract<ComposerNote | ComposerRequest, { server: number }>,
    socket?: Transport,
  ): unknown {
    switch (message.type) {
      case "introduce":
        return acceptClient(server, {
          process: message.client,
          identity: message.identity,
          transport: socket!,
        });
      case "grant":
        return server.grant(message.client, message.grant, message);
      case "ungrant":
        return server.grants.remove(message.client, message.grant);
      case "call":
        return operatorCall(server, message);
      case "deleteSpace": {
        const space = server.spaces.all().find(({ id }) => id === message.space);
        if (!space) return;
        server.spaces.delete(space);
        return Promise.all(
          server.listeners.spaceDeleted.map((hook) =>
            server.hooks.run("onSpaceDeleted", () => hook(space.api))
          ),
        );
      }
    }
  }

  async #load(setup: PdSetup): Promise<void> {
    this.#domain = createDomain(setup, this.#composer, this.#log);
    this.#children = new Children(this.#domain);
    if (setup.fetch) {
      const { default: install } = await this.#host.load(setup.fetch.bundle);
      (install as InstallFetch)(createDirectory(this.#domain), setup.fetch.rde);
    }
    const shared = {
      scheduler: new Scheduler(setup.servers.map(({ priority }) => priority)),
      load: new Load(setup.memoryBytes),
    };
    for (const server of setup.servers) {
      const definition = setup.job
        ? this.#jobServer()
        : serverIn(await this.#host.load(server.bundle, server.name));
      if (!definition) throw new Error(`the plugin of server ${server.name} is not a server`);
      this.#servers.set(server.id, new HostedServer(this.#domain, server, definition, shared));
    }
    if (setup.main && !setup.main.script) {
      this.#main = mainIn(await this.#host.load(setup.main.bundle));
      if (!this.#main) throw new Error("the default export of its main is not from defineMain");
    }
    this.#composer.note({ type: "loaded" });
  }

  #jobServer(): ServerDefinition {
    const finish = (reason: string): void => this.#exit(reason, 0, "stop");
    return jobServer({ domain: this.#domain, stopping: this.#stopping.signal, finish });
  }

  async #init(): Promise<void> {
    const starting: Promise<void>[] = [];
    for (const server of this.#servers.values()) {
      starting.push(this.#start(server));
      // Such a server may connect to one that comes after it, which must not wait for it in turn.
      if (!server.definition.usesDirectory) await starting.at(-1);
    }
    await Promise.all(starting);
    const context = this.#main &&
      await this.#orCrash("its main", this.#context(this.#main, this.#domain.setup.main!.config));
    if (this.#stopping.signal.aborted) return;
    this.#composer.note({ type: "ready" });
    if (this.#domain.setup.exitWhenIdle) this.#exitWhenIdle();
    if (!this.#domain.setup.main) return;
    // A main may block or exit at once, and must not be taken for one that never started.
    await this.#composer.flushed();
    if (context) this.#runMain(context);
    else this.#host.runScript(this.#domain.setup.main.bundle, this.#servers.size === 0);
  }

  #start(server: HostedServer): Promise<void> {
    const api = serverApi(
      server,
      (reason, options) => this.#exit(String(reason), options?.failed ? 1 : 0),
    );
    const started = this.#context(server.definition, server.setup.config)
      .then((context) => server.start({ ...context, server: api }));
    return this.#orCrash(`server ${server.setup.name}`, started);
  }

  /** Never settles if `step` fails, so that nothing starts after it. */
  #orCrash<T>(what: string, step: Promise<T>): Promise<T> {
    return new Promise((resolve) => {
      step.then(resolve, (error) => this.#crash(`${what} did not start`, error));
    });
  }

  async #context(
    plugin: ServerDefinition | MainDefinition,
    given: unknown,
  ): Promise<Context<Protocols, undefined>> {
    const { config, issues } = await parseConfig(plugin, given);
    if (issues.length > 0) {
      throw new Error(`${["config", ...issues[0].path].join(".")}: ${issues[0].message}`);
    }
    const directory = createDirectory(this.#domain);
    const uses = Object.entries(plugin.uses ?? {});
    const rdes = Object.fromEntries(
      uses.map(([name, protocol]) => [name, directory.get(name, protocol)]),
    );
    return { config, directory, rdes, spawn: this.#children.spawn, args: this.#domain.setup.args };
  }

  async #runMain(context: Context<Protocols, undefined>): Promise<void> {
    const { promise: finished, resolve } = deferred<void>();
    const listen = (): AbortSignal => {
      this.#attentiveMain = finished;
      return this.#stopping.signal;
    };
    try {
      await this.#main!.run(Object.defineProperty(context, "signal", { get: listen }) as never);
    } catch (error) {
      if (!this.#stopping.signal.aborted) return this.#crash("its main threw", error);
      // A call that the stop cut short is no news.
      if (!["CallError", "AbortError"].includes((error as Error)?.name)) this.#log(error);
    } finally {
      resolve();
    }
    if (this.#servers.size > 0) return this.#composer.note({ type: "mainReturned" });
    if (this.#stopping.signal.aborted) return;
    const warning = await finishLastCalls(
      this.#domain.connections.all(),
      this.#domain.setup.graceMs * CALLS_SHARE,
    );
    if (warning) this.#log(warning);
    await this.#leave();
  }

  #peerGone(process: number, reason: string): void {
    for (const connection of this.#domain.connections.all()) {
      if (connection.process === process) connection.gone(reason);
    }
    for (const server of this.#servers.values()) {
      const client = server.drop(process);
      if (!client) continue;
      for (const hook of server.listeners.holderGone) {
        server.hooks.run("onHolderGone", () => hook(client));
      }
    }
  }

  /** The decision is made here, at once, so no session can open between it and the exit. */
  #exitWhenIdle(): void {
    let busyUntil = performance.now() + LIMITS.idleMs;
    this.#idleTimer = setInterval(() => {
      const now = performance.now();
      const servers = [...this.#servers.values()];
      if (servers.some((server) => server.inUse)) busyUntil = now + LIMITS.idleMs;
      if (now < busyUntil || servers.some((server) => now < server.grants.expectedUntil)) return;
      this.#composer.note({ type: "idle" });
      this.#stop(IDLE, 0);
    }, LIMITS.idleMs / 4);
  }

  #exit(reason: string, code: number, manner: Manner = "exit"): void {
    if (this.#stopping.signal.aborted) return;
    this.#composer.note({ type: "exiting", reason });
    this.#stop(reason, code, manner);
  }

  async #stop(reason: string, code: number, manner: Manner = "stop"): Promise<void> {
    if (this.#stopping.signal.aborted) return;
    this.#stopping.abort();
    clearInterval(this.#idleTimer);
    const main = this.#main && { run: this.#attentiveMain };
    await windDown(this.#domain, { reason, manner, main, servers: [...this.#servers.values()] });
    await this.#leave(code);
  }

  async #crash(what: string, error: unknown): Promise<void> {
    this.#log(error);
    this.#composer.note({ type: "exiting", reason: `${what}: ${messageOf(error)}` });
    await this.#leave(1);
  }

  /** Exits once all that was sent has left. */
  async #leave(code?: number): Promise<void> {
    const connections = this.#domain.connections.all();
    await atMost(
      this.#domain.setup.graceMs,
      Promise.all(connections.map((connection) => connection.drained())),
    );
    this.#domain.tracer?.flush();
    await this.#composer.flushed();
    this.#host.exit(code);
  }
}
