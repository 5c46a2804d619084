/** Finds the PDs that would lose a session or a handle if some others were replaced. */
import { LIMITS } from "../../schemas/limits.ts";
import type { PdPlan } from "../plan/plan.ts";
import type { Registry } from "./registry.ts";
import type { Instance, LiveServer } from "./unit.ts";
import { inTime } from "./work.ts";

/** They hold what they get for one request only, so they are waited for and never replaced. */
const GATEWAYS = ["std:http", "std:mcp"];

export class Holders {
  readonly #registry: Registry;
  /** What a PD that cannot be replaced did not let go of. It is not waited for twice. */
  readonly #kept = new Map<Instance, Set<number>>();

  constructor(registry: Registry) {
    this.#registry = registry;
  }

  /**
   * Asks each client that can no longer connect to these PDs to let go of them. Returns the PDs
   * that did not, and can be replaced.
   */
  async of(leaving: ReadonlySet<string>): Promise<string[]> {
    const instances = [...this.#registry.instances.values()];
    const isLeaving = ({ unit }: Instance) => leaving.has(unit.pd.name) && !unit.role.node;
    const servers = instances.filter(isLeaving)
      .flatMap((instance) => [...instance.servers.values()]);
    const clients = instances.filter((instance) => !isLeaving(instance));
    const holds = await Promise.all(clients.map((client) => this.#holds(client, servers)));
    const holders = clients.filter(({ unit }, index) => holds[index] && !unit.role.node).map((
      { unit },
    ) => unit.pd);
    return [...new Set(holders.filter(isReplaceable).map(({ name }) => name))];
  }

  async #holds(client: Instance, all: LiveServer[]): Promise<boolean> {
    const { pd } = client.unit;
    const kept = this.#kept.get(client) ?? new Set();
    const servers = all.filter((server) =>
      client.reachable.has(server) && !kept.has(server.id) &&
      !this.#registry.admits(client.unit, server.instance.unit)
    );
    if (servers.length === 0) return false;
    const waitMs = isGateway(pd)
      ? Math.max(...servers.map(({ instance }) => instance.unit.pd.limits.shutdown))
      : LIMITS.releaseMs;
    const asked = client.link.ask({
      type: "release",
      servers: servers.map(({ id }) => id),
      waitMs,
    });
    const held = await inTime(asked, waitMs + LIMITS.workMs) ??
      servers.filter((server) => client.dependsOn.has(server)).map(({ id }) => id);
    this.#kept.set(client, kept.union(new Set(held)));
    return held.length > 0 && client.serving;
  }
}

function isReplaceable(pd: PdPlan): boolean {
  return !pd.embedded && !pd.template && !isGateway(pd);
}

function isGateway({ main, servers }: PdPlan): boolean {
  return !main && servers.length > 0 && servers.every(({ plugin }) => GATEWAYS.includes(plugin!));
}
