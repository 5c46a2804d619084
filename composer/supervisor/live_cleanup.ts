import { group } from "../base/group.ts";
import { type Cleanup, planCleanup } from "../plan/cleanup.ts";
import type { CleanupPolicy } from "../plan/plan.ts";
import { type LiveSpace, spaceKey, spaceLabel, type Unit } from "./unit.ts";
import type { Registry } from "./registry.ts";
import { inTime } from "./work.ts";

/** For a cleanup that began on another node: how far it still reaches, and from which spaces. */
interface Rest {
  policy?: CleanupPolicy;
  spaces?: LiveSpace[];
}

/** Applies the cleanup policy to the end of a unit at once. Settles when all that it killed has gone. */
export async function cleanUp(registry: Registry, ended: Unit, rest: Rest = {}): Promise<void> {
  const cleanup = liveCleanup(registry, ended, rest);
  const { killed, deleted } = cleanup;
  const reason = `the cleanup policy killed it when PD ${ended.name} ended`;
  const victims = killed.flatMap(({ instance }) => instance ?? []);
  for (const instance of victims) instance.kill({ kind: "killed", reason, cause: ended });
  // The other nodes must still know of these spaces when they hear of it.
  const elsewhere = registry.others?.spread(cleanup);
  const others = deleted.filter(({ server }) => !ended.family.includes(server.instance.unit));
  for (const space of others) if (!space.server.instance.ending) deleteSpace(space);
  if (killed.length + others.length > 0) {
    registry.emit(ended, {
      event: "cleanup",
      killed: killed.map(({ name }) => name),
      deletedSpaces: deleted.map(spaceLabel),
    });
  }
  for (const instance of victims) await instance.changes.until(() => instance.phase === "ended");
  if (elsewhere) await inTime(elsewhere);
}

/** The composer forgets the space at once. Its server is told, but need not be waited for. */
export function deleteSpace({ server, id }: LiveSpace): Promise<unknown> {
  server.spaces.delete(id);
  return server.instance.link.ask({ type: "deleteSpace", server: server.id, space: id })
    .catch(() => {});
}

/** What the end of a unit takes down, given who holds what now. Its workers count as part of it. */
export function liveCleanup(
  registry: Registry,
  ended: Unit,
  rest: Rest = {},
): Cleanup<Unit, LiveSpace> {
  let dependents: Map<Unit, Unit[]> | undefined;
  let builtOn: Map<string, LiveSpace[]> | undefined;
  const cleanup = planCleanup<Unit, LiveSpace>(
    {
      dependents: (unit) =>
        unit.family.flatMap((member) =>
          (dependents ??= findDependents(registry)).get(member) ?? []
        ),
      spaces: (unit) =>
        rest.spaces ?? unit.family.flatMap(({ instance }) => instance?.spaces() ?? []),
      builtOn: ({ server, id }) =>
        (builtOn ??= findBuiltOn(registry)).get(spaceKey(server.id, id)) ?? [],
    },
    ended,
    rest.policy ?? registry.plan.cleanup,
  );
  return { ...cleanup, killed: cleanup.killed.filter((unit) => unit.role.worker?.of !== ended) };
}

function findDependents(registry: Registry): Map<Unit, Unit[]> {
  const pairs = registry.local().flatMap((instance) => {
    // The composer cannot kill the application, a successor that waits has begun nothing, and
    // a job's end must cost its spawner nothing.
    if (instance.unit.pd.embedded || instance.unit.held) return [];
    const byRde = registry.rdes(instance).filter(({ child }) => !child)
      .flatMap((rde) => registry.reliedOn(instance, rde));
    const byHold = [...instance.dependsOn].map((server) => server.instance.unit)
      .filter(({ role }) => role.spawned !== "job");
    return [...new Set([...byRde, ...byHold])].map((on) => [on, instance.unit] as const);
  });
  return group(pairs);
}

function findBuiltOn(registry: Registry): Map<string, LiveSpace[]> {
  const spaces = registry.local().flatMap((instance) => instance.spaces());
  return group(spaces.flatMap((space) => [...space.maps].map((key) => [key, space] as const)));
}
