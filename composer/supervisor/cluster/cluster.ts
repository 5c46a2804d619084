/**
 * This node among the others. It keeps a mirror of each, and stands between the supervisor and the
 * link PD. A system on one machine never loads this folder.
 */
import type { PdNote, PdRequest } from "../../../schemas/control.ts";
import type { LinkMessage } from "../../../schemas/link.ts";
import type { NodeRequest } from "../../../schemas/nodes.ts";
import { subjectPrefix } from "../../../schemas/subjects.ts";
import { Failure } from "../../base/errors.ts";
import type { Cleanup } from "../../plan/cleanup.ts";
import type { PdPlan, Plan } from "../../plan/plan.ts";
import type { Answer } from "../../sandbox/pd_link.ts";
import type { OtherNodes, Registry } from "../registry.ts";
import type { Requests } from "../requests.ts";
import type { PdStatus } from "../system.ts";
import { type Instance, type LiveServer, type LiveSpace, type Rde, Unit } from "../unit.ts";
import { refuseOpenBroker } from "./exposure.ts";
import { Herald } from "./herald.ts";
import { idMaker } from "./ids.ts";
import { Inbound } from "./inbound.ts";
import { type LaunchLink, Link } from "./link.ts";
import { Mirror, nameAbroad } from "./mirror.ts";
import type { NodeSession } from "./node_session.ts";
import { Outbound } from "./outbound.ts";
import { Sessions } from "./sessions.ts";
import { disagreement, type Terms, termsOf } from "./terms.ts";

/** No PD can have this name. */
const LINK = "(link)";
/** Nodes that start together find each other sooner than this, and need not say that they wait. */
const QUIET_MS = 500;

export interface NodeOptions {
  name: string;
  /** The text of its `.creds` file. */
  credentials?: string;
  /** Starts the link PD in another way than as a process. */
  launchLink?: LaunchLink;
}

export interface ClusterNeeds {
  registry: Registry;
  requests: Requests;
  /** The path of the link's bundle. */
  linkEntry(): string;
  /** This node cannot be part of the system. */
  refused(): void;
}

export class Cluster implements OtherNodes {
  readonly node: string;
  readonly nextId: () => number;
  readonly #needs: ClusterNeeds;
  readonly #registry: Registry;
  readonly #terms: Terms;
  readonly #hasCredentials: boolean;
  readonly #link: Link;
  readonly #linkUnit: Unit;
  readonly #mirrors = new Map<string, Mirror>();
  readonly #sessions: Sessions;
  readonly #herald: Herald;
  readonly #outbound: Outbound;
  #plan!: Plan;
  #hosts!: Map<string, PdPlan>;
  /** The remote copies that could take a session when last looked at. */
  #ready = new Set<Instance>();
  #stopped = false;

  constructor(
    plan: Plan,
    { name: node, credentials, launchLink }: NodeOptions,
    needs: ClusterNeeds,
  ) {
    const { registry, requests } = this.#needs = needs;
    const { nodes, nats, timeout, ca } = plan.cluster!;
    this.node = node;
    this.nextId = idMaker(nodes, node);
    this.#registry = registry;
    this.#terms = termsOf(plan);
    this.#hasCredentials = credentials !== undefined;
    this.#plan = plan;
    this.admit(plan);
    this.adopt(plan);
    this.#herald = new Herald(registry);
    this.#linkUnit = new Unit(LINK, { ...plan.pds[0], name: LINK, servers: [] });

    const shared = {
      ...{ registry, requests, node, plan: () => this.#plan },
      endpointsSent: new WeakMap<LiveServer, WeakSet<Instance>>(),
      ask: (session: NodeSession, request: NodeRequest) => {
        this.#herald.flush();
        return session.ask(request);
      },
    };
    const peers = nodes.filter((other) => other !== node);
    for (const other of peers) this.#mirrors.set(other, new Mirror(other, shared));
    this.#sessions = new Sessions({
      terms: this.#terms,
      mirrors: this.#mirrors,
      herald: this.#herald,
      inbound: new Inbound(shared),
      send: (order, socket) => this.#link.send(order, socket),
      notice: (message, level) => this.#stopped || this.#notice(message, level),
      changed: () => {
        registry.changes.notify();
        this.#shareNewSessions();
      },
    });
    this.#outbound = new Outbound({
      ...shared,
      mirrors: this.#mirrors,
      hostOf: (server) => this.hostOf(server),
      copiesOf: (server) => this.copiesOf(server),
      say: (to, message) => void this.#mirrors.get(to)?.session?.say(message),
    });
    const setup = {
      ...{ node, peers, credentials, servers: nats, timeoutMs: timeout, since: Date.now() },
      prefix: subjectPrefix(plan.name),
      ca: ca && readAuthority(ca),
    };
    this.#link = new Link(setup, {
      message: (message) => this.#fromLink(message),
      output: (line) => registry.emit(this.#linkUnit, { event: "output", stream: "stderr", line }),
      crashed: (reason) => {
        if (this.#linkUnit.finished) return;
        this.#linkUnit.state = "starting";
        this.#linkUnit.reason = reason;
        this.#notice(`it failed, and starts again: ${reason}`);
        this.#sessions.closeAll("this node's link failed");
      },
      beat: () => {
        this.#herald.soon();
        this.#shareNewSessions();
      },
    }, launchLink);
  }

  /** The whole system's. */
  get plan(): Plan {
    return this.#plan;
  }

  /** Settles once this node has the broker and its name, or never will. No PD starts before. */
  async join(): Promise<void> {
    const { changes } = this.#registry;
    this.#linkUnit.state = "starting";
    this.#link.start(this.#needs.linkEntry);
    changes.until(() => this.#stopped || void this.#herald.soon());
    await changes.until(() => this.#linkUnit.state !== "starting" || this.#registry.stopping);
  }

  /** Call it when every local PD has ended. */
  async leave(): Promise<void> {
    this.#stopped = true;
    this.#registry.changes.notify();
    this.#herald.flush();
    await this.#link.stop();
    this.#sessions.closeAll("this node has stopped");
    this.#herald.flush();
  }

  /** Throws if this node cannot move to `plan` while the others go on. */
  admit(plan: Plan): void {
    const settings = (of: Plan) => JSON.stringify([of.name, of.cluster]);
    const change = settings(plan) !== settings(this.#plan)
      ? "the system's name, nodes or cluster settings have changed"
      : disagreement(this.#terms, termsOf(plan));
    if (change) {
      throw new Failure(
        `the nodes would no longer agree: ${change}. Stop and start every node instead`,
      );
    }
    if (!this.#hasCredentials) refuseOpenBroker(plan);
  }

  adopt(plan: Plan): void {
    this.#plan = plan;
    this.#hosts = new Map(plan.pds.flatMap((pd) => pd.servers.map(({ name }) => [name, pd])));
  }

  hostOf(server: string): PdPlan | undefined {
    return this.#hosts.get(server);
  }

  units(): Unit[] {
    return [...this.#mirrors.values()].flatMap(({ units }) => [...units.values()]);
  }

  target(holder: Instance, { server }: Rde): Unit | undefined {
    const copies = this.copiesOf(server).filter(({ role }) => role.node);
    const unit = copies.find(({ instance }) => instance?.serving) ??
      copies.find(({ finished }) => !finished) ?? copies[0];
    if (unit?.pd.start !== "per-client") return unit;
    const client = holder.unit.role.node ? holder.unit.name : nameAbroad(holder.unit, this.node);
    return this.#mirrors.get(unit.role.node!)!.units.get(`${unit.pd.name}@${client}`) ?? unit;
  }

  async awaitServers(instance: Instance): Promise<void> {
    const absent = (): string[] =>
      [...new Set(instance.unit.pd.rdes.map(({ server }) => server))].filter((server) => {
        const copies = this.copiesOf(server);
        const isThere = ({ instance, lazy, state, role }: Unit) =>
          !role.node || instance?.serving || lazy && state !== "unreachable";
        return !copies.some(isThere) && !copies.every(({ finished }) => finished);
      });
    const isOver = (): boolean => instance.phase !== "loaded" || absent().length === 0;
    const { changes } = this.#registry;
    if (await changes.until(isOver, QUIET_MS)) return;
    for (const server of absent()) {
      const nodes = this.hostOf(server)!.nodes!.join(" or ");
      this.#registry.warn(instance, `it is waiting for the server ${server}, on node ${nodes}`);
    }
    await changes.until(isOver);
  }

  answer(from: Instance, request: PdRequest): Promise<Answer> | undefined {
    return this.#outbound.answer(from, request);
  }

  note(from: Instance, note: PdNote): boolean {
    if (note.type.startsWith("space")) this.#herald.soon();
    if (note.type !== "vouch" && note.type !== "offer" && note.type !== "withdraw") return false;
    this.#outbound.note(from, note);
    return true;
  }

  async spread({ further }: Cleanup<Unit, LiveSpace>): Promise<void> {
    const pds = further.pds.filter(([unit]) => !unit.role.node);
    const spaces = further.spaces.filter(([{ server }]) => !server.instance.unit.role.node);
    if (pds.length + spaces.length === 0) return;
    const request: NodeRequest = {
      type: "cleanup",
      pds: pds.map(([{ name }, depth]) => [name, depth]),
      spaces: spaces.map(([{ server, id }, depth]) => [server.id, id, depth]),
    };
    this.#herald.flush();
    await Promise.allSettled(this.#mirrors.values().map(({ session }) => session?.ask(request)));
  }

  /** The link, and the PDs of the other nodes. */
  ps(): PdStatus[] {
    const { process, restarts } = this.#link;
    const { state, reason } = this.#linkUnit;
    const link = { name: LINK, pd: LINK, node: this.node, state, restarts, reason };
    return [
      { ...link, pid: process?.pid ?? null, memory: process?.memory },
      ...this.units().map(({ name, pd, state, restarts, reason, role: { node } }) => (
        { name, pd: pd.name, node, state, pid: null, restarts, reason }
      )),
    ];
  }

  copiesOf(server: string): Unit[] {
    const { name = "", nodes = [] } = this.hostOf(server) ?? {};
    return nodes.flatMap((node) =>
      (node === this.node ? this.#registry.units : this.#mirrors.get(node)!.units).get(name) ?? []
    );
  }

  #fromLink(message: LinkMessage): void {
    switch (message.type) {
      case "ready":
        this.#linkUnit.state = "running";
        return this.#registry.changes.notify();
      case "notice":
        return this.#notice(message.message);
      case "refused":
        Object.assign(this.#linkUnit, { state: "failed", reason: message.message });
        this.#notice(message.message, "error");
        return this.#needs.refused();
      default:
        return this.#sessions.take(message);
    }
  }

  /** Has the local PDs ask for their routes again, when a copy has come that they do not use yet. */
  #shareNewSessions(): void {
    const before = this.#ready;
    const copies = [...this.#registry.instances.values()].filter((
      { serving, unit: { pd, role, lazy } },
    ) =>
      serving && !lazy && pd.nodes!.length > 1 &&
      (!role.node || this.#mirrors.get(role.node)!.joined)
    );
    this.#ready = new Set(copies);
    const servers = copies.filter((copy) => !before.has(copy)).flatMap(({ unit }) => unit.servers);
    if (servers.length === 0) return;
    for (const { unit, directory, link } of this.#registry.instances.values()) {
      for (const { name, server, granted } of unit.role.node ? [] : directory.values()) {
        if (granted && servers.some((plan) => plan.name === server)) {
          link.send({ type: "reroute", rde: name });
        }
      }
    }
  }

  #notice(message: string, level: "info" | "warning" | "error" = "warning"): void {
    this.#registry.emit(this.#linkUnit, { event: "notice", level, message });
  }
}

function readAuthority(path: string): string {
  try {
    return Deno.readTextFileSync(path);
  } catch (error) {
    throw new Failure(`cannot read cluster.ca: ${(error as Error).message}`);
  }
}
