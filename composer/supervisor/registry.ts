import type { PdNote, PdRequest } from "../../schemas/control.ts";
import { admissionRules, type Identity, methodRules, predict } from "../../schemas/policy.ts";
import type { ProtocolInfo } from "../../schemas/manifest.ts";
import type { Cleanup } from "../plan/cleanup.ts";
import type { PdPlan, Plan, ServerPlan } from "../plan/plan.ts";
import type { Answer } from "../sandbox/pd_link.ts";
import {
  type Instance,
  type LiveServer,
  type LiveSpace,
  meet,
  type Rde,
  type Unit,
} from "./unit.ts";
import type { GrantBlock } from "./denials.ts";
import { Changes } from "./changes.ts";
import type { SystemEvent } from "./system.ts";
import type { Tracer } from "./tracer.ts";
import { Units } from "./units.ts";

/** How often the same notice about the same process is repeated. */
const NOTICE_MS = 10_000;
const MAX_NOTICES = 200;
const MAX_DEPARTED = 1024;

type Unstamped<Event> = Event extends unknown ? Omit<Event, "time" | "pd"> : never;

/** While PDs are being replaced: whether one PD may connect to another now. */
type Gate = (client: string, target: string) => boolean;

/** What the supervisor needs of the other nodes, when it runs only one. cluster/ provides it. */
export interface OtherNodes {
  /** This node's own name. */
  readonly node: string;
  nextId(): number;
  /** Their units, which are not among the registry's. Their instances and servers are. */
  units(): Unit[];
  /** The PD that a server is declared in, wherever that is placed. */
  hostOf(server: string): PdPlan | undefined;
  /** A unit of theirs that the RDE leads to, if its PD is placed on any of them. */
  target(holder: Instance, rde: Rde): Unit | undefined;
  /** The declared units of a server's PD, on each node that it is placed on. */
  copiesOf(server: string): Unit[];
  /** Waits until the servers of theirs that a loaded instance uses can be reached. */
  awaitServers(instance: Instance): Promise<void>;
  /** Each takes over what concerns another node, and gives nothing or `false` for the rest. */
  answer(from: Instance, request: PdRequest): Promise<Answer> | undefined;
  note(from: Instance, note: PdNote): boolean;
  /** Carries a cleanup on to them. */
  spread(cleanup: Cleanup<Unit, LiveSpace>): Promise<void>;
}

/** The state that the supervisor's parts share: what is declared, and what is running. */
export class Registry {
  readonly units: Units;
  /** Those that have not ended, by id. */
  readonly instances = new Map<number, Instance>();
  readonly servers = new Map<number, LiveServer>();
  /** The servers that ended lately, for a client that asks for one just too late. */
  readonly departed = new Map<number, { name: string; reason: string }>();
  readonly listeners = new Set<(event: SystemEvent) => void>();
  /** Of any unit's state, and of all else that is kept here. */
  readonly changes = new Changes();
  stopping = false;
  others: OtherNodes | undefined;
  readonly #advised = new Map<string, string>();
  #gate: Gate | undefined;
  #lastId = 0;

  constructor(public plan: Plan, readonly tracer?: Tracer) {
    this.units = new Units(plan);
  }

  nextId(): number {
    return this.others?.nextId() ?? ++this.#lastId;
  }

  /** The instances that run on this node. */
  local(): Instance[] {
    return [...this.instances.values()].filter(({ unit }) => !unit.role.node);
  }

  /** Gives an instance one of its servers. */
  host(instance: Instance, plan: ServerPlan, id: number = this.nextId()): void {
    const server = {
      id,
      plan,
      instance,
      spaces: new Map(),
      clients: new Set<Instance>(),
      clientNames: new Map(),
    };
    instance.servers.set(id, server);
    this.servers.set(id, server);
  }

  /** Lets a client ask for a channel to a server. */
  lead(client: Instance, server: LiveServer): void {
    meet(client, server.instance);
    client.reachable.add(server);
    client.changes.notify();
  }

  setGate(gate: Gate | undefined): void {
    this.#gate = gate;
    this.changes.notify();
  }

  get replacing(): boolean {
    return this.#gate !== undefined;
  }

  admits(client: Unit, target: Unit): boolean {
    // A job has no successor to wait for.
    if (target.role.spawned === "job") return true;
    return this.#gate?.(client.pd.name, target.pd.name) ?? true;
  }

  /** Takes an ended instance out of every table, and tells those that it had a channel with. */
  retire(instance: Instance, reason: string): void {
    this.instances.delete(instance.id);
    for (const server of instance.servers.values()) {
      this.servers.delete(server.id);
      this.departed.set(server.id, { name: server.plan.name, reason });
      if (this.departed.size > MAX_DEPARTED) {
        this.departed.delete(this.departed.keys().next().value!);
      }
      for (const other of this.instances.values()) {
        other.reachable.delete(server);
        other.dependsOn.delete(server);
      }
      server.clients.clear();
    }
    for (const peer of instance.peers) {
      peer.peers.delete(instance);
      for (const server of peer.servers.values()) server.clients.delete(instance);
      if (peer !== instance) peer.link.send({ type: "gone", process: instance.id, reason });
    }
    // What still refers to it must not keep all that it ever knew alive.
    for (
      const table of [
        instance.peers,
        instance.reachable,
        instance.dependsOn,
        instance.directory,
        instance.offers,
      ]
    ) {
      table.clear();
    }
  }

  emit(unit: Unit, event: Unstamped<SystemEvent>): void {
    const stamped = { time: Date.now(), pd: unit.name, ...event } as SystemEvent;
    for (const listener of this.listeners) listener(stamped);
  }

  /** Warns of something that a PD can cause at will, without letting it fill the log. */
  warn(instance: Instance, message: string, { once = false } = {}): void {
    const { noticed } = instance;
    const now = performance.now();
    if (once && noticed.has(message)) return;
    if (now - (noticed.get(message) ?? -Infinity) < NOTICE_MS) return;
    if (noticed.size >= MAX_NOTICES && !noticed.has(message)) return;
    noticed.set(message, now);
    this.emit(instance.unit, { event: "notice", level: "warning", message });
  }

  /** A PD's restarts, copies and workers tend to lack the same grants, which are given once. */
  advise(unit: Unit, block: GrantBlock): void {
    const text = JSON.stringify(block);
    // A template's grants bound code that is not the operator's, whose spawner hears of each denial.
    if (unit.pd.start === "spawned" || this.#advised.get(block.of) === text) return;
    this.#advised.set(block.of, text);
    this.emit(unit, { event: "denials", ...block });
  }

  /** What a server provides. The methods that are closed to `client`, if one is given, say so. */
  services(server: string, client?: Identity): ProtocolInfo[] {
    const host = this.units.host(server) ?? this.others?.hostOf(server);
    const plan = host?.servers.find(({ name }) => name === server);
    return (plan?.manifest.provides ?? []).map((service) => ({
      ...service,
      methods: service.methods.map(({ refused: _, ...method }) => {
        const rules = admissionRules(plan!.policy, service.name)
          .concat(methodRules(plan!.policy, { ...method, scope: service.name }));
        const isClosed = client && predict(rules, client) === "refused";
        return isClosed ? { ...method, refused: true } : method;
      }),
    }));
  }

  /** The unit that an RDE leads to, if there is one yet. */
  target(holder: Instance, rde: Rde): Unit | undefined {
    if (rde.endpoint) return rde.endpoint.instance.unit;
    const here = this.units.serving(rde.server, holder.unit);
    const host = this.units.host(rde.server);
    return host && !host.finished ? here : this.others?.target(holder, rde) ?? here;
  }

  /** The units whose end leaves an RDE with nowhere to lead. While another copy serves, none does. */
  reliedOn(holder: Instance, rde: Rde): Unit[] {
    const copies = !rde.endpoint && this.others?.copiesOf(rde.server) || [];
    if (copies.length <= 1) return [this.target(holder, rde) ?? []].flat();
    const living = copies.filter(({ instance, state }) => instance || state === "idle");
    return living.length === 1 ? living : [];
  }

  /** A PD's RDEs, less those whose server has gone for good or has no such space now. */
  rdes(holder: Instance): Rde[] {
    return [...holder.directory.values()].filter((rde) => {
      if (rde.endpoint) return this.servers.has(rde.endpoint.id);
      const unit = this.target(holder, rde) ?? this.units.host(rde.server);
      if (!unit || unit.finished) return false;
      const server = unit.instance?.everRan ? unit.instance.server(rde.server) : undefined;
      return !server || hasSpace(server, rde.space);
    });
  }
}

/** An RDE that names no space leads to the default ones, if the server gives out anything. */
function hasSpace({ plan, spaces }: LiveServer, name: string | undefined): boolean {
  const givesNothing = plan.manifest.provides.every(({ resources }) => resources.length === 0);
  return name === undefined && givesNothing || spaces.values().some((space) => space.name === name);
}
