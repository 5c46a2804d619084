import { group } from "../base/group.ts";
import type { Plan } from "../plan/plan.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { Unit } from "./unit.ts";
import type { Units } from "./units.ts";

/**
 * Stops the PDs of these units, each once those that use it have gone. Until its turn a PD is as
 * ever, so a client that is saving its state can still start one on demand.
 */
export async function stopUnits(life: Lifecycle, chosen: Unit[], reason: string): Promise<void> {
  const { units } = life.registry;
  const declared = chosen.filter(({ name, pd }) => name === pd.name);
  const users = group(
    declared.flatMap((user) => [...units.foundations(user)].map((unit) => [unit, user] as const)),
  );
  const stop = (all: Unit[]) => Promise.all(all.map((unit) => life.stop(unit, reason)));
  const stopped = new Map(declared.map((unit) => [unit, Promise.withResolvers<void>()]));
  await Promise.all(declared.map(async (unit) => {
    // One that has yet to boot has nothing that its clients could still need.
    if (unit.everReady || unit.lazy) {
      await Promise.all((users.get(unit) ?? []).map((user) => stopped.get(user)!.promise));
      await stop(unit.workers);
    }
    await stop(units.of(unit.name));
    stopped.get(unit)!.resolve();
  }));
}

/**
 * Moves a running system to another plan, and returns the PDs that it stopped or started: those
 * that differ, the servers that hold something of those, and the PDs that have ended and use any
 * of them, so that a main runs again.
 */
export async function replaceUnits(life: Lifecycle, plan: Plan): Promise<string[]> {
  const { registry } = life;
  const { units } = registry;
  const wanted = new Map(plan.pds.map((pd) => [pd.name, pd]));
  const declared = units.all().filter(({ name, pd }) => name === pd.name);
  const differing = new Set(
    declared.filter(({ pd }) => JSON.stringify(pd) !== JSON.stringify(wanted.get(pd.name))),
  );
  const holders = holdersOf(units);
  // A set's loop also visits what is added on the way.
  for (const { name } of differing) holders.get(name)?.forEach((unit) => differing.add(unit));
  const stale = declared.filter((unit) =>
    differing.has(unit) || unit.finished && !units.foundations(unit).isDisjointFrom(differing)
  );
  const names = new Set([
    ...stale.map(({ name }) => name),
    ...wanted.keys().filter((name) => !units.get(name)),
  ]);

  const leaving = units.all().filter(({ pd }) => names.has(pd.name));
  for (const unit of leaving) unit.replaced = true;
  await stopUnits(life, leaving, "it was changed");
  for (const unit of leaving) units.remove(unit);
  registry.plan = plan;
  const arriving = [...names].flatMap((name) =>
    wanted.has(name) ? units.declare(wanted.get(name)!).family : []
  );
  for (const unit of leaving) {
    const { client } = unit.role;
    const holder = client === undefined ? undefined : units.get(client);
    unit.successor = holder ? units.provide(unit.servers[0].name, holder) : units.get(unit.name);
    unit.state = "exited";
  }
  for (const unit of arriving) if (!unit.lazy && !registry.stopping) life.launch(unit);
  for (const unit of leaving) unit.changes.notify();
  return [...names];
}

/** By PD: the declared PDs with servers that have a session or a handle from it. */
function holdersOf(units: Units): Map<string, Unit[]> {
  const hosts = units.all().filter(({ servers }) => servers.length > 0);
  return group(hosts.flatMap(({ instance, pd }) =>
    [...instance?.dependsOn ?? []]
      .map((server) => [server.instance.unit.pd.name, units.get(pd.name)!] as const)
  ));
}
