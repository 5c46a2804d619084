/**
 * What this node knows of another's units. Each remote process has a *shadow* in the registry: an
 * instance like any other, whose control channel leads to its node. So the code that grants channels,
 * passes RDEs and cleans up serves local and remote PDs alike.
 *
 * A shadow's identity and RDEs come from this node's own description, never from the other node.
 */
import type { ComposerMessage } from "../../../schemas/control.ts";
import { LIMITS } from "../../../schemas/limits.ts";
import type { NodeRequest, UnitRecord } from "../../../schemas/nodes.ts";
import { NO_BUNDLE, type PdPlan, type Plan } from "../../plan/plan.ts";
import type { ChannelEnd } from "../../sandbox/launcher.ts";
import { PdLink, type RequestError } from "../../sandbox/pd_link.ts";
import { Changes } from "../changes.ts";
import { cleanUp } from "../live_cleanup.ts";
import { narrow, withServer } from "../narrow.ts";
import { Breach } from "../notes.ts";
import type { Registry } from "../registry.ts";
import { Instance, Unit } from "../unit.ts";
import { makerOf } from "./ids.ts";
import type { NodeSession } from "./node_session.ts";

/** How long the news of an end waits for what that process had sent. */
const LAST_WORDS_MS = 2000;

export interface MirrorNeeds {
  registry: Registry;
  /** The whole system's. */
  plan(): Plan;
  /** Asks a node, which first hears of this node's units. */
  ask(session: NodeSession, request: NodeRequest): Promise<unknown>;
}

/** How other nodes name a unit. A PD's copies need their node to tell them apart. */
export function nameAbroad({ name, pd }: Pick<Unit, "name" | "pd">, node: string): string {
  return pd.nodes!.length > 1 ? `${name}(${node})` : name;
}

export class Mirror {
  /** Once the node has agreed to our terms. */
  session: NodeSession | undefined;
  /** By the name that each has on its own node. */
  readonly units = new Map<string, Unit>();
  /** Of the session's channels. */
  readonly changes = new Changes();
  readonly #needs: MirrorNeeds;

  constructor(readonly node: string, needs: MirrorNeeds) {
    this.#needs = needs;
    this.#declare("its node has not joined");
  }

  get joined(): boolean {
    return this.session?.state === "joined";
  }

  /** The shadow of this id. A node can speak for no process but its own. */
  own(id: number): Instance | undefined {
    const instance = this.#needs.registry.instances.get(id);
    if (this.#isOwnId(id)) return instance;
    throw new Breach("it spoke for a PD that is not its own");
  }

  /** Throws a `Breach` if the description does not place such a unit on this node. */
  update(record: UnitRecord): void {
    const known = this.units.get(record.name);
    const unit = known && !record.spawned ? known : this.#unitFor(record, known);
    if (unit.pd.name !== record.pd) throw new Breach("it gave one name to two PDs");
    Object.assign(unit, { state: record.state, reason: record.reason, restarts: record.restarts });
    if (unit.instance?.id !== record.instance?.id) {
      this.#end(unit, record.reason ?? "it was replaced");
    }
    if (record.instance) {
      this.#refresh(unit.instance ??= this.#shadow(unit, record.instance), record.instance);
    }
    unit.changes.notify();
    this.#needs.registry.changes.notify();
  }

  remove(name: string): void {
    const unit = this.units.get(name);
    if (!unit) return;
    this.#end(unit, unit.reason ?? "it has ended");
    if (name !== unit.pd.name) this.#forget(name, unit);
    this.#needs.registry.changes.notify();
  }

  /** The node's PDs count as crashed. */
  lose(why: string): void {
    const { registry } = this.#needs;
    const reason = `its node ${this.node} was lost: ${why}`;
    this.session = undefined;
    const running = [...this.units.values()].filter(({ instance }) => instance?.everRan);
    for (const unit of running) {
      if (!unit.role.worker && !registry.stopping) cleanUp(registry, unit);
    }
    for (const [name, unit] of this.units) {
      this.#end(unit, reason);
      if (name !== unit.pd.name) this.#forget(name, unit);
    }
    this.#declare(reason);
    this.changes.notify();
    registry.changes.notify();
  }

  #declare(reason: string): void {
    for (const pd of this.#placed()) {
      const unit = this.units.get(pd.name) ?? this.#add(pd.name, pd, {});
      if (!unit.finished) Object.assign(unit, { state: "unreachable", reason });
      unit.changes.notify();
    }
  }

  #placed(): PdPlan[] {
    return this.#needs.plan().pds.filter(({ nodes }) => nodes!.includes(this.node));
  }

  #isOwnId(id: number): boolean {
    return makerOf(id, this.#needs.plan().cluster!.nodes) === this.node;
  }

  #unitFor(record: UnitRecord, known: Unit | undefined): Unit {
    const { name, client, worker, spawned, instance } = record;
    if (known?.role.spawned && known.instance && known.instance.id === instance?.id) return known;
    const pd = this.#placed().find((pd) => pd.name === record.pd);
    if (!pd) throw new Breach(`it claimed the PD "${record.pd}", which is not placed on it`);
    if (this.units.size >= LIMITS.nodeUnits) throw new Breach("it has too many PDs");
    if (spawned && pd.template && name.startsWith(`${pd.name}@`)) {
      this.remove(name);
      const plan = this.#needs.plan();
      const own = narrow(pd, plan, { ...spawned, name: name.slice(pd.name.length + 1) });
      return this.#add(name, withServer(own, NO_BUNDLE, undefined), { spawned: spawned.kind });
    }
    if (pd.start === "per-client" && name === `${pd.name}@${client}`) {
      return this.#add(name, pd, { client });
    }
    const server = pd.servers.find(({ name }) => name === worker?.server);
    if (!server || name !== `${pd.name}/${server.name}#${worker!.number}`) {
      throw new Breach(`it claimed "${name}", which the PD "${pd.name}" cannot have`);
    }
    const of = this.units.get(pd.name)!;
    const unit = this.#add(name, pd, { worker: { of, server, number: worker!.number } });
    of.workers.push(unit);
    return unit;
  }

  #add(name: string, pd: PdPlan, role: Unit["role"]): Unit {
    const unit = new Unit(nameAbroad({ name, pd }, this.node), pd, { ...role, node: this.node });
    this.units.set(name, unit);
    return unit;
  }

  #forget(name: string, unit: Unit): void {
    this.units.delete(name);
    const workers = unit.role.worker?.of.workers;
    workers?.splice(workers.indexOf(unit), 1);
  }

  #shadow(unit: Unit, { id, servers }: NonNullable<UnitRecord["instance"]>): Instance {
    const { registry } = this.#needs;
    const ids = [id, ...servers.map(({ id }) => id)];
    if (
      !ids.every((id) =>
        this.#isOwnId(id) && !registry.instances.has(id) && !registry.servers.has(id)
      )
    ) {
      throw new Breach("it gave a process an id that is not its own to give");
    }
    const plans = servers.map(({ name }) => unit.servers.find((plan) => plan.name === name));
    if (plans.includes(undefined)) {
      throw new Breach(`it claimed a server that "${unit.name}" lacks`);
    }
    const instance = new Instance(id, unit);
    instance.link = this.#linkTo(instance, this.session!);
    registry.instances.set(id, instance);
    servers.forEach(({ id }, index) => registry.host(instance, plans[index]!, id));
    return instance;
  }

  #refresh(
    instance: Instance,
    { serving, everRan, servers }: NonNullable<UnitRecord["instance"]>,
  ): void {
    instance.phase = serving ? "running" : "initializing";
    instance.everRan = everRan;
    instance.unit.everReady ||= everRan;
    for (const { id, spaces } of servers) {
      const server = instance.servers.get(id);
      if (!server) continue;
      server.spaces = new Map(
        spaces.map((space) => [space.id, { ...space, server, maps: new Set(space.maps) }]),
      );
    }
  }

  #end(unit: Unit, reason: string): void {
    const { instance } = unit;
    if (!instance) return;
    const { registry } = this.#needs;
    unit.instance = undefined;
    instance.phase = "ended";
    instance.reason = reason;
    instance.changes.notify();
    const retire = (): void => {
      registry.retire(instance, reason);
      instance.link.process.signal("SIGKILL");
    };
    const { session } = this;
    const isSilent = (): boolean => !session?.channels.values().some((id) => id === instance.id);
    if (isSilent()) retire();
    else this.changes.until(isSilent, LAST_WORDS_MS).then(retire);
  }

  /** Only its own node can tell a process what to do, so most messages to a shadow go nowhere. */
  #linkTo(instance: Instance, session: NodeSession): PdLink {
    const { ask, registry } = this.#needs;
    const forward = (message: ComposerMessage, socket?: ChannelEnd): Promise<unknown> | void => {
      const process = instance.id;
      switch (message.type) {
        case "introduce": {
          const channel = registry.nextId();
          session.attach(channel, { socket: socket!, process });
          return ask(session, {
            type: "reach",
            client: message.client,
            server: message.server,
            channel,
          });
        }
        case "release":
          return ask(session, {
            type: "release",
            process,
            servers: message.servers,
            waitMs: message.waitMs,
          });
        case "model":
          return ask(session, { type: message.type, process });
      }
    };
    const ignore = (): void => {};
    return new PdLink((listener) => {
      let ended = false;
      const answer = (id: number, outcome: object): unknown =>
        ended || listener.message({ type: "answer", id, ...outcome });
      return {
        pid: 0,
        send(message, socket) {
          const id = "id" in message ? message.id : 0;
          forward(message, socket)?.then(
            (value) => answer(id, { value }),
            (error: RequestError) => answer(id, { failure: error.toJSON() }),
          );
        },
        signal() {
          if (instance.phase !== "ended" || ended) return;
          ended = true;
          listener.exit({ code: null, signal: null });
        },
      };
    }, {
      ...{ heard: ignore, message: ignore, output: ignore, limited: ignore, exit: ignore },
      violation: (what) => session.close(`it broke the protocol: ${what}`),
    });
  }
}
