import type { Plan } from "../plan/plan.ts";

/** By a PD's name: all the PDs that it may need, directly or not. No PD is among its own. */
export type Reliance = Map<string, Set<string>>;

/**
 * A PD relies on those that its RDEs lead to, which form no cycle, and on its templates. A template
 * that uses its spawner's server would make a cycle, so then the spawner counts as the lower one.
 */
export function relianceOf({ pds }: Plan): Reliance {
  const hosts = new Map(pds.flatMap((pd) => pd.servers.map(({ name }) => [name, pd.name])));
  const direct = new Map(pds.map(({ name, rdes }) => [
    name,
    rdes.flatMap(({ server }) => hosts.get(server) ?? []).filter((host) => host !== name),
  ]));
  const below = (name: string): Set<string> => {
    const found = new Set(direct.get(name));
    for (const next of found) for (const further of direct.get(next)!) found.add(further);
    return found;
  };
  for (const { name, spawns = [] } of pds) {
    for (const template of spawns) if (!below(template).has(name)) direct.get(name)!.push(template);
  }
  return new Map(pds.map(({ name }) => [name, below(name)]));
}
