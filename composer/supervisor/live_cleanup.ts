import { group } from "../base/group.ts";
import { type Cleanup, planCleanup } from "../plan/cleanup.ts";
import { type LiveSpace, spaceKey, type Unit } from "./unit.ts";
import type { Registry } from "./registry.ts";

/** What the end of a unit takes down, given who holds what now. Its workers count as part of it. */
export function liveCleanup(registry: Registry, ended: Unit): Cleanup<Unit, LiveSpace> {
  let dependents: Map<Unit, Unit[]> | undefined;
  let builtOn: Map<string, LiveSpace[]> | undefined;
  const { killed, deleted } = planCleanup<Unit, LiveSpace>(
    {
      dependents: (unit) =>
        unit.family.flatMap((member) =>
          (dependents ??= findDependents(registry)).get(member) ?? []
        ),
      spaces: (unit) => unit.family.flatMap(({ instance }) => instance?.spaces() ?? []),
      builtOn: ({ server, id }) =>
        (builtOn ??= findBuiltOn(registry)).get(spaceKey(server.id, id)) ?? [],
    },
    ended,
    registry.plan.cleanup,
  );
  return { killed: killed.filter((unit) => unit.role.worker?.of !== ended), deleted };
}

function findDependents(registry: Registry): Map<Unit, Unit[]> {
  const pairs = [...registry.instances.values()].flatMap((instance) => {
    const byRde = registry.rdes(instance).flatMap((rde) => registry.target(instance, rde) ?? []);
    const byHold = [...instance.dependsOn].map((server) => server.instance.unit);
    return [...new Set([...byRde, ...byHold])].map((on) => [on, instance.unit] as const);
  });
  return group(pairs);
}

function findBuiltOn(registry: Registry): Map<string, LiveSpace[]> {
  const spaces = [...registry.instances.values()].flatMap((instance) => instance.spaces());
  return group(spaces.flatMap((space) => [...space.maps].map((key) => [key, space] as const)));
}
