/** What a PD may ask of the composer. This is where the right to a channel is decided. */
import type { PdRequest, PdState, Route } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import type { Plan } from "../plan/plan.ts";
import { launcher } from "../sandbox/choose_launcher.ts";
import { type Answer, RequestError } from "../sandbox/pd_link.ts";
import { type Instance, type LiveServer, meet, nameClient, type Rde, type Unit } from "./unit.ts";
import { Breach, ownServer } from "./notes.ts";
import type { Registry } from "./registry.ts";
import type { Spawning } from "./spawning.ts";

type Request<Type> = Extract<PdRequest, { type: Type }>;

/** Waits for a unit to be serving, and starts it if it is one that starts on demand. */
type Summon = (client: Unit, find: () => Unit) => Promise<Instance>;

export class Requests {
  readonly #registry: Registry;
  readonly #summon: Summon;
  readonly #spawning: Spawning;

  constructor(registry: Registry, summon: Summon, spawning: Spawning) {
    this.#spawning = spawning;
    this.#registry = registry;
    this.#summon = summon;
  }

  /** Rejects with a `RequestError` for the PD, or with a `Breach`. */
  async answer(from: Instance, request: PdRequest): Promise<Answer> {
    switch (request.type) {
      case "connect":
        return { value: await this.#connect(from, request.rde) };
      case "reach":
        return await this.#reach(from, request.server);
      case "accept":
        return { value: await this.#accept(from, request) };
      case "drop":
        return { value: this.#drop(from, request.rde) };
      case "directory": {
        const rdes = this.#registry.rdes(from).filter(({ child }) => !child);
        return {
          value: rdes.map(({ name, server, space, delegate }) => ({
            name,
            server,
            space,
            delegate,
          })),
        };
      }
      case "services":
        return {
          value: this.#registry.services(entry(from, request.rde).server, from.unit.pd.identity),
        };
      case "status":
        return { value: this.#status(from, entry(from, request.rde)) };
      case "panic":
        return { value: await this.#panic(from, request) };
      case "handOver":
        return { value: await this.#handOver(from, request) };
      case "spawn":
        return {
          value: await this.#spawning.spawn(from, request, (rde) => this.#connect(from, rde)),
        };
      case "template":
        return { value: this.#spawning.describe(from, request.template) };
    }
  }

  #status(from: Instance, rde: Rde): PdState {
    const unit = this.#registry.target(from, rde) ?? this.#registry.units.host(rde.server);
    if (!unit) return "exited";
    if (!this.#registry.admits(from.unit, unit) && !unit.finished) return "running";
    const workers = unit.workers.filter(({ servers }) => servers[0].name === rde.server);
    if (workers.length === 0 || unit.finished || unit.recovering) return unit.status;
    const states = workers.map(({ status }) => status);
    return (["running", "idle", "starting"] as const).find((state) => states.includes(state)) ??
      states[0];
  }

  async #connect(from: Instance, name: string): Promise<Route> {
    for (;;) {
      const rde = entry(from, name);
      const server = await this.#locate(from, rde);
      if (entry(from, name) !== rde) continue;
      if (rde.granted?.server !== server) rde.granted = { server, grant: this.#registry.nextId() };
      const route = await this.#grant(from, server, { grant: rde.granted.grant, space: rde.space });
      // A replacement that began meanwhile has not counted this client among the server's.
      if (route && (rde.endpoint || this.#registry.admits(from.unit, server.instance.unit))) {
        return route;
      }
    }
  }

  async #locate(from: Instance, rde: Rde): Promise<LiveServer> {
    const { endpoint } = rde;
    if (endpoint && this.#registry.servers.has(endpoint.id)) return endpoint;
    const find = (): Unit => {
      if (from.phase === "ended") throw new RequestError("CANCELLED", "the client has gone");
      const unit = endpoint ? undefined : this.#registry.units.provide(rde.server, from.unit);
      if (unit) return unit;
      throw new RequestError("NOT_FOUND", `the RDE "${rde.name}" was removed with its server`);
    };
    // A server may connect to a neighbour in its PD before the PD as a whole is ready.
    const instance = find() === from.unit ? from : await this.#summon(from.unit, find);
    return instance.server(rde.server)!;
  }

  /** The server hears first, so the client's connect cannot overtake it. None if it ends instead. */
  async #grant(
    client: Instance,
    server: LiveServer,
    terms: { grant: number; space?: string; admitted?: string },
  ): Promise<Route | undefined> {
    const { instance } = server;
    if (client.phase === "ended") throw new RequestError("CANCELLED", "the client has gone");
    meet(client, instance);
    try {
      await instance.link.ask({ type: "grant", server: server.id, client: client.id, ...terms });
    } catch {
      if (instance.phase === "ended") return undefined;
      throw new RequestError("INTERNAL", `server ${server.plan.name} did not take the connect`);
    }
    this.#registry.lead(client, server);
    return { server: server.id, grant: terms.grant };
  }

  async #reach(from: Instance, id: number): Promise<Answer> {
    const server = this.#registry.servers.get(id);
    if (!server) throw gone(this.#registry.departed.get(id));
    const { instance } = server;
    // The word of the PD that passed the handle comes on another channel, and may be later.
    const allowed = (): boolean => instance === from || from.reachable.has(server);
    await from.changes.until(() => allowed() || from.phase === "ended", LIMITS.claimMs / 2);
    if (instance.phase === "ended") throw gone(this.#registry.departed.get(id));
    if (!allowed() || from.phase === "ended") {
      throw new RequestError("BAD_HANDLE", "this PD was given no handle of that server");
    }
    if (from.reaching.has(server)) throw new Breach("it asked for the same channel twice at once");

    from.reaching.add(server);
    const [near, far] = await launcher().channel().catch((error) => {
      from.reaching.delete(server);
      throw error;
    });
    if ([from, instance].some(({ phase }) => phase === "ended")) {
      for (const end of [near, far]) end.close();
      from.reaching.delete(server);
      throw gone(this.#registry.departed.get(id));
    }
    server.clients.add(from);
    nameClient(server, from.id, from.unit.name);
    meet(from, instance);
    try {
      const { identity } = from.unit.pd;
      await instance.link.ask({ type: "introduce", server: id, client: from.id, identity }, far);
      return { value: { process: instance.id, name: server.plan.name }, socket: near };
    } catch {
      near.close();
      throw gone({ name: server.plan.name, reason: instance.reason ?? "it refused the channel" });
    } finally {
      from.reaching.delete(server);
    }
  }

  async #accept(to: Instance, { from, ticket }: Request<"accept">): Promise<string> {
    const offers = this.#registry.instances.get(from)?.offers;
    const offer = offers && await to.changes.until(() => offers.get(ticket), LIMITS.claimMs / 2);
    if (offer?.to !== to) throw new RequestError("BAD_HANDLE", "that RDE was not sent to this PD");
    offers!.delete(ticket);
    const { rde } = offer;
    if (!rde) {
      throw new RequestError("PERMISSION_DENIED", "its sender may not pass that RDE to this PD");
    }

    for (const { name, endpoint } of to.directory.values()) {
      if (endpoint && !this.#registry.servers.has(endpoint.id)) to.directory.delete(name);
    }
    // Receiving the same right again must not grow the directory.
    const prefix = `${rde.server}#`;
    const same = to.directory.values().find(({ name, space, endpoint }) =>
      name.startsWith(prefix) && space === rde.space && endpoint === rde.endpoint
    );
    if (same) return same.name;
    if (to.directory.size - to.unit.pd.rdes.length >= LIMITS.receivedRdes) {
      throw new RequestError(
        "LIMIT_EXCEEDED",
        `the limit on RDEs received is ${LIMITS.receivedRdes}`,
      );
    }
    const name = `${prefix}${this.#registry.nextId()}`;
    to.directory.set(name, { ...rde, name });
    return name;
  }

  /** Takes back each delegated RDE that its giver could not delegate under this plan. */
  revokeDelegated({ pds }: Plan): void {
    for (const holder of this.#registry.instances.values()) {
      for (const { name, server, space, giver } of holder.directory.values()) {
        const stands = giver === undefined ||
          pds.find((pd) => pd.name === giver)?.rdes
            .some((rde) => rde.delegate && rde.server === server && rde.space === space);
        if (!stands) this.#drop(holder, name);
      }
    }
  }

  #drop(from: Instance, name: string): void {
    const { granted } = from.directory.get(name) ?? {};
    from.directory.delete(name);
    if (!granted) return;
    const { server, grant } = granted;
    server.instance.link.send({ type: "ungrant", server: server.id, client: from.id, grant });
  }

  /** A borrower is not open to a panic, and a stranger is not a client at all. */
  async #panic(from: Instance, request: Request<"panic">): Promise<void> {
    const server = ownServer(from, request.server);
    if (!server.plan.mayPanic) throw new Breach("it panicked a client without mayPanic");
    const client = this.#registry.instances.get(request.client);
    if (!client || !server.clients.has(client)) return;
    // A worker's clients have their RDEs granted at the named server, whose plan it shares.
    const byRde = client.directory.values().some(({ granted }) =>
      granted?.server.plan === server.plan
    );
    if (!byRde && !client.dependsOn.has(server)) return;
    const reason = `server ${server.plan.name} panicked it: ${request.reason}`;
    if (client.unit.pd.embedded) return this.#registry.warn(client, `${reason}; it runs on`);
    client.kill({ kind: "killed", reason });
    await client.changes.until(() => client.phase === "ended");
  }

  async #handOver(from: Instance, request: Request<"handOver">): Promise<Route> {
    const server = ownServer(from, request.server);
    const { name } = server.plan;
    const client = this.#registry.instances.get(request.client);
    if (!client || !server.clients.has(client)) {
      throw new RequestError("CANCELLED", "the client has gone");
    }
    for (;;) {
      const worker = chooseWorker(from.unit, name, request.worker);
      if (!worker) {
        throw new RequestError("SERVER_BUSY", `server ${name} has no worker left for this session`);
      }
      // It counts from now, so that connects that come together spread out.
      worker.load++;
      const instance = await this.#summon(from.unit, () => worker).catch(() => undefined).finally(
        () => worker.load--,
      );
      if (!instance && worker.replaced) throw gone({ name, reason: "it was replaced" });
      if (!instance && !worker.finished) {
        throw new RequestError("SERVER_BUSY", `a worker of ${name} did not start`);
      }
      if (!instance) continue;
      instance.load++;
      const terms = {
        grant: this.#registry.nextId(),
        space: request.space,
        admitted: request.service,
      };
      const route = await this.#grant(client, instance.server(name)!, terms).catch((refusal) => {
        instance.load--;
        throw refusal;
      });
      if (!route) continue;
      // A client on another node asks its own composer for the channel, which must know of this.
      this.#registry.others?.note(from, { type: "vouch", server: route.server, to: client.id });
      return route;
    }
  }
}

function entry(holder: Instance, name: string): Rde {
  const rde = holder.directory.get(name);
  if (!rde) throw new RequestError("NOT_FOUND", `this PD has no RDE "${name}", or has dropped it`);
  return rde;
}

function gone({ name = "of this handle", reason = "it has ended" } = {}): RequestError {
  return new RequestError("SERVER_TERMINATED", `server ${name} has gone: ${reason}`, reason);
}

/** The one asked for, or else the least loaded. One that is being restarted comes last. */
function chooseWorker(unit: Unit, server: string, number: number | undefined): Unit | undefined {
  const load = ({ instance, load }: Unit): number => load + (instance?.load ?? 0);
  return unit.workers
    .filter(({ role: { worker }, finished }) =>
      !finished && worker!.server.name === server && worker!.number === (number ?? worker!.number)
    )
    .sort((left, right) =>
      Number(left.recovering) - Number(right.recovering) || load(left) - load(right)
    )[0];
}
