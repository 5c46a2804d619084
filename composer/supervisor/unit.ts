/** What the composer knows of a PD: the unit that lasts, and each instance that runs in it. */
import { LIMITS } from "../../schemas/limits.ts";
import { Allowance } from "../sandbox/allowance.ts";
import type { PdLink } from "../sandbox/pd_link.ts";
import type { PdPlan, ServerPlan } from "../plan/plan.ts";
import { Changes } from "./changes.ts";
import type { Denials } from "./denials.ts";
import type { PdState } from "./system.ts";

/** The name of the operator as a client. No PD can have it. */
export const OPERATOR = "(operator)";

export interface LiveSpace {
  server: LiveServer;
  id: number;
  type: string;
  name?: string;
  /** The keys of the spaces that it is built on. */
  maps: Set<string>;
}

export interface LiveServer {
  id: number;
  plan: ServerPlan;
  instance: Instance;
  spaces: Map<number, LiveSpace>;
  /** The instances that have been given a channel to it. */
  clients: Set<Instance>;
  /** By id. A name stays a while after its client has gone, for a refusal that is reported late. */
  clientNames: Map<number, string>;
}

export interface Rde {
  name: string;
  server: string;
  space?: string;
  delegate: boolean;
  /** An endpoint leads to one run of its server, and goes when that does. */
  endpoint?: LiveServer;
  /** The PD that delegated it. */
  giver?: string;
  /** It leads to a child that the PD spawned. It is not listed, and makes no dependent. */
  child?: boolean;
  /** The server that was last told of it, and the number that it knows it by. */
  granted?: { server: LiveServer; grant: number };
}

/** Why the composer is ending an instance, or why it says that it is leaving. */
export type Ending =
  & { reason: string; /** The key of `limits` that it passed. */ limit?: string }
  & ({ kind: "killed" | "failed"; cause?: Unit } | { kind: "stopped" | "idle" });

export type Outcome = Ending | { kind: "exited"; reason: string; limit?: undefined };

/** What a unit is, if it is not a PD as declared. */
interface Role {
  /** It is this client's own copy of a per-client PD. */
  client?: string;
  worker?: { of: Unit; server: ServerPlan; number: number };
  /** It is an instance of a template, which runs code or a server plugin. */
  spawned?: "job" | "plugin";
  /** It runs on this other node, and its instances here are shadows. */
  node?: string;
}

/** A place for one process at a time: a PD, a client's copy, a worker or a template's instance. */
export class Unit {
  readonly changes = new Changes();
  readonly workers: Unit[] = [];
  state: PdState = "idle";
  reason: string | undefined;
  /** How its last process ended. */
  outcome: Outcome | undefined;
  instance: Instance | undefined;
  restarts = 0;
  /** When the latest restarts were. */
  restartTimes: number[] = [];
  everReady = false;
  /** It has ended and is being restarted, which may take long. */
  recovering = false;
  /** The sessions that wait for it, as a worker, to start. */
  load = 0;
  /** Set once its main has ended for good: whether it did so well. */
  mainSucceeded: boolean | undefined;
  /** Goes up to call off a launch that is waiting. */
  epoch = 0;
  /** It has been started ahead of its turn, and may load but not yet run. */
  held = false;
  /** Another unit will take its place, and whoever waits for it looks again once it is `removed`. */
  replaced = false;
  removed = false;
  /** Its turn to stop has come, so nothing starts it again. */
  closed = false;
  /** Runs until its restart, or until a client's idle copy is forgotten. */
  timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    readonly name: string,
    readonly pd: PdPlan,
    readonly role: Role = {},
  ) {}

  /** Whether a connect starts it. */
  get lazy(): boolean {
    return this.pd.start === "on-demand" || this.pd.start === "per-client";
  }

  /** Whether it is in order for it not to have started. */
  get dormant(): boolean {
    return this.pd.start !== "boot";
  }

  get summonable(): boolean {
    return this.lazy && this.state === "idle" && !this.replaced && !this.closed;
  }

  /** Whether it has ended and will not be back. */
  get finished(): boolean {
    return this.state === "exited" || this.state === "failed" || this.state === "killed";
  }

  endLike({ state, reason, everReady, mainSucceeded }: Unit): void {
    Object.assign(this, { state, reason, everReady, mainSucceeded });
  }

  /** The state as others see it. */
  get status(): PdState {
    return this.state === "running" && this.instance?.problem ? "failing" : this.state;
  }

  get main(): PdPlan["main"] {
    return this.role.worker ? undefined : this.pd.main;
  }

  get servers(): ServerPlan[] {
    return this.role.worker ? [this.role.worker.server] : this.pd.servers;
  }

  /** It and its workers. */
  get family(): Unit[] {
    return [this, ...this.workers];
  }
}

/** One run of a unit. It outlives the process, for the cleanup's sake. */
export class Instance {
  link!: PdLink;
  denials!: Denials;
  phase: "loading" | "loaded" | "initializing" | "running" | "ended" = "loading";
  everRan = false;
  ending: Ending | undefined;
  /** What it gave as its reason for exiting; once it has ended, the composer's account. */
  reason: string | undefined;
  /** Why it keeps failing although it runs, by its own account. */
  problem: string | undefined;
  /** The last error that its Deno reported as uncaught. */
  uncaught: string | undefined;
  /** For how long, by the watchdog's count, it has owed the composer a sign of life. */
  waitedMs = 0;
  pinged = false;
  /** Settles when the cleanup that its end began is over. */
  cleanedUp: Promise<void> | undefined;
  /** Its grace period is running. */
  leaving = false;
  /** The sessions that were handed to it as a worker and have not ended. */
  load = 0;
  /** Its requests that the composer is still working on. */
  requests = 0;

  readonly changes = new Changes();
  readonly servers = new Map<number, LiveServer>();
  readonly directory = new Map<string, Rde>();
  /** The servers that it may have a channel to. */
  readonly reachable = new Set<LiveServer>();
  /** Those that it is being given a channel to now. */
  readonly reaching = new Set<LiveServer>();
  /** The instances that it has had a channel with, in either direction. */
  readonly peers = new Set<Instance>();
  /** The servers of which it says that it holds a session or a resource. */
  readonly dependsOn = new Set<LiveServer>();
  /** The RDEs that it has sent and that are yet to be accepted, by ticket. */
  readonly offers = new Map<number, { to: Instance; rde?: Omit<Rde, "name"> }>();
  /** The runtime paces refusals per client. This bounds one that has been patched. */
  readonly refusals = new Allowance(10 * LIMITS.refusalsPerSecond, 2);
  /** What has been said of it in the log already, and when. */
  readonly noticed = new Map<string, number>();

  constructor(readonly id: number, readonly unit: Unit) {
    for (const rde of unit.pd.rdes) this.directory.set(rde.name, { ...rde });
  }

  /** Whether it is running and not on its way out. */
  get serving(): boolean {
    return this.phase === "running" && !this.ending && this.reason === undefined;
  }

  server(name: string): LiveServer | undefined {
    return this.servers.values().find(({ plan }) => plan.name === name);
  }

  spaces(): LiveSpace[] {
    return [...this.servers.values()].flatMap((server) => [...server.spaces.values()]);
  }

  /** The first reason to end it is the one that counts, but a kill overtakes an orderly stop. */
  kill(ending: Ending): void {
    if (this.phase === "ended") return;
    this.ending ??= ending;
    this.link.process.signal("SIGKILL");
  }
}

export function meet(one: Instance, other: Instance): void {
  one.peers.add(other);
  other.peers.add(one);
}

/** Records who is behind an id that a server is about to hear of. */
export function nameClient({ clientNames, clients }: LiveServer, id: number, name: string): void {
  clientNames.set(id, name);
  if (clientNames.size <= clients.size + 256) return;
  const live = new Set(clients.values().map((client) => client.id));
  clientNames.delete(clientNames.keys().find((known) => !live.has(known))!);
}

export function spaceKey(server: number, space: number): string {
  return `${server}.${space}`;
}

export function spaceLabel({ server, type, name }: LiveSpace): string {
  return `${server.plan.name}/${type}${name === undefined ? "" : `:${name}`}`;
}
