/** Tells the other nodes of this node's units, and of each change to them. */
import type { UnitRecord } from "../../../schemas/nodes.ts";
import type { Registry } from "../registry.ts";
import type { Unit } from "../unit.ts";
import type { NodeSession } from "./node_session.ts";

/** A server may make and delete spaces far more often than the others need to know. */
const SETTLE_MS = 10;

export class Herald {
  readonly #registry: Registry;
  readonly #audience = new Set<NodeSession>();
  #told = new Map<string, string>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(registry: Registry) {
    this.#registry = registry;
  }

  welcome(session: NodeSession): void {
    this.flush();
    this.#audience.add(session);
    for (const text of this.#told.values()) tellUnit(session, JSON.parse(text));
    session.say({ type: "synced" });
  }

  forget(session: NodeSession): void {
    this.#audience.delete(session);
  }

  soon(): void {
    this.#timer ??= setTimeout(() => this.flush(), SETTLE_MS);
  }

  /** Call it before any message that names a process, so that the receiver knows that process. */
  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const before = this.#told;
    this.#told = new Map();
    for (const unit of this.#registry.units.all()) {
      const record = recordOf(unit, this.#registry.stopping);
      const text = JSON.stringify(record);
      this.#told.set(unit.name, text);
      if (text === before.get(unit.name)) continue;
      for (const session of this.#audience) tellUnit(session, record);
    }
    for (const name of before.keys().filter((name) => !this.#told.has(name))) {
      for (const session of this.#audience) session.say({ type: "removed", name });
    }
  }
}

/** Another node needs a unit's spaces only for its model and to list RDEs. */
function tellUnit(session: NodeSession, unit: UnitRecord): void {
  if (session.say({ type: "unit", unit })) return;
  const servers = unit.instance!.servers.map((server) => ({
    ...server,
    spaces: server.spaces.map((space) => ({ ...space, maps: [] })),
  }));
  session.say({ type: "unit", unit: { ...unit, instance: { ...unit.instance!, servers } } });
}

function recordOf(unit: Unit, stopping: boolean): UnitRecord {
  const { name, pd, role: { client, worker, spawned }, instance, restarts, reason } = unit;
  return {
    ...{ name, pd: pd.name, restarts, reason, client },
    // A node that stops may be back, so its PDs have not gone for good.
    state: stopping && !instance?.serving ? "unreachable" : unit.status,
    worker: worker && { server: worker.server.name, number: worker.number },
    spawned: spawned &&
      {
        kind: spawned,
        capabilities: [...pd.identity.capabilities],
        rdes: pd.rdes.map(({ name }) => name),
      },
    instance: instance && {
      id: instance.id,
      serving: instance.serving,
      everRan: instance.everRan,
      servers: [...instance.servers.values()].map(({ id, plan, spaces }) => ({
        id,
        name: plan.name,
        spaces: [...spaces.values()].map(({ id, type, name, maps }) => ({
          id,
          type,
          name,
          maps: [...maps],
        })),
      })),
    },
  };
}
