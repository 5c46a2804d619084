import type { PdPlan, Plan } from "../plan/plan.ts";
import { Unit } from "./unit.ts";

/** The unit of a PD, with its workers. It is in no system yet. */
export function declare(pd: PdPlan): Unit {
  const unit = new Unit(pd.name, pd);
  for (const server of pd.servers) {
    for (let number = 1; number <= server.workers; number++) {
      const name = `${pd.name}/${server.name}#${number}`;
      unit.workers.push(new Unit(name, pd, { worker: { of: unit, server, number } }));
    }
  }
  return unit;
}

/** The units of a system, and how RDEs lead to them. */
export class Units {
  readonly #byName = new Map<string, Unit>();
  /** Each server's PD, as declared. */
  readonly #hosts = new Map<string, Unit>();

  constructor(plan: Plan) {
    for (const pd of plan.pds) this.add(declare(pd));
  }

  all(): Unit[] {
    return [...this.#byName.values()];
  }

  get(name: string): Unit | undefined {
    return this.#byName.get(name);
  }

  add(unit: Unit): void {
    for (const member of unit.family) this.#byName.set(member.name, member);
    for (const { name } of unit.servers) this.#hosts.set(name, unit);
  }

  remove(unit: Unit): void {
    if (this.#byName.get(unit.name) === unit) this.#byName.delete(unit.name);
    for (const { name } of unit.pd.servers) {
      if (this.#hosts.get(name) === unit) this.#hosts.delete(name);
    }
    clearTimeout(unit.timer);
    unit.removed = true;
    unit.changes.notify();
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
    const serving = this.serving(server, client);
    if (serving || !host) return serving;
    const copy = new Unit(`${host.name}@${client.name}`, host.pd, { client: client.name });
    copy.closed = host.closed;
    copy.replaced = host.replaced;
    this.#byName.set(copy.name, copy);
    return copy;
  }

  /** All the units of one declared PD. */
  of(pd: string): Unit[] {
    return this.all().filter((unit) => unit.pd.name === pd);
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
}
