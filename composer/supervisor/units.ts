import type { PdPlan, Plan, ServerPlan } from "../plan/plan.ts";
import { Changes } from "./changes.ts";
import type { Instance } from "./instance.ts";
import type { PdState } from "./system.ts";

/** A place for one process at a time: a PD, one client's copy of a PD, or a worker. */
export class Unit {
  readonly changes = new Changes();
  readonly workers: Unit[] = [];
  state: PdState = "idle";
  reason: string | undefined;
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
  /** A new plan is taking it away. Whoever waits for it moves on to its successor. */
  replaced = false;
  successor: Unit | undefined;
  backoffTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    readonly name: string,
    readonly pd: PdPlan,
    readonly role: { client?: string; worker?: { of: Unit; server: ServerPlan; number: number } } =
      {},
  ) {}

  /** Whether a connect starts it. */
  get lazy(): boolean {
    return this.pd.start !== "boot";
  }

  get summonable(): boolean {
    return this.lazy && this.state === "idle" && !this.replaced;
  }

  /** Whether it has ended and will not be back. */
  get finished(): boolean {
    return this.state === "exited" || this.state === "failed" || this.state === "killed";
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

/** The units of a system, and how RDEs lead to them. */
export class Units {
  readonly #byName = new Map<string, Unit>();
  /** Each server's PD, as declared. */
  readonly #hosts = new Map<string, Unit>();

  constructor(plan: Plan) {
    for (const pd of plan.pds) this.declare(pd);
  }

  all(): Unit[] {
    return [...this.#byName.values()];
  }

  get(name: string): Unit | undefined {
    return this.#byName.get(name);
  }

  declare(pd: PdPlan): Unit {
    const unit = this.#add(new Unit(pd.name, pd));
    for (const server of pd.servers) {
      this.#hosts.set(server.name, unit);
      for (let number = 1; number <= server.workers; number++) {
        const name = `${pd.name}/${server.name}#${number}`;
        unit.workers.push(this.#add(new Unit(name, pd, { worker: { of: unit, server, number } })));
      }
    }
    return unit;
  }

  remove(unit: Unit): void {
    if (this.#byName.get(unit.name) === unit) this.#byName.delete(unit.name);
    for (const { name } of unit.pd.servers) {
      if (this.#hosts.get(name) === unit) this.#hosts.delete(name);
    }
  }

  /** The PD that a server is declared in. For a per-client one, that unit itself never runs. */
  host(server: string): Unit | undefined {
    return this.#hosts.get(server);
  }

  /** The unit that serves `client`, if there is one yet. */
  serving(server: string, client: Unit): Unit | undefined {
    const host = this.host(server);
    if (host?.pd.start !== "per-client") return host;
    return client.pd === host.pd ? client : this.#byName.get(`${host.name}@${client.name}`);
  }

  /** Like `serving`, but makes a client's own copy if it needs one. */
  provide(server: string, client: Unit): Unit | undefined {
    const host = this.host(server);
    return this.serving(server, client) ??
      (host &&
        this.#add(new Unit(`${host.name}@${client.name}`, host.pd, { client: client.name })));
  }

  /** The other PDs that a unit's declared RDEs lead to. These never form a cycle. */
  dependencies(unit: Unit): Unit[] {
    const hosts = unit.pd.rdes.flatMap(({ server }) => this.host(server) ?? []);
    return [...new Set(hosts)].filter((host) => host.name !== unit.pd.name);
  }

  /** All that a unit depends on, directly or not. */
  foundations(unit: Unit): Set<Unit> {
    const found = new Set(this.dependencies(unit));
    for (const next of found) for (const further of this.dependencies(next)) found.add(further);
    return found;
  }

  #add(unit: Unit): Unit {
    this.#byName.set(unit.name, unit);
    return unit;
  }
}
