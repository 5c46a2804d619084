/** What a crash can take down, worked out from the description by the supervisor's own function. */
import { group } from "../base/group.ts";
import { planCleanup } from "../plan/cleanup.ts";
import type { PdPlan, Plan, ServerPlan } from "../plan/plan.ts";
import { AccessGraph } from "./access.ts";
import { showFor } from "../plan/show.ts";

export interface Impact {
  pd: string;
  /** Nearest first. Without `certain`, a PD is killed only if it holds something that it was passed. */
  killed: { pd: string; certain: boolean }[];
  /** `SERVER/TYPE`. Without `certain`, it depends on what is mapped and held at the time. */
  deletedSpaces: { space: string; certain: boolean }[];
  /** The declared RDEs to the crashed PD of those that can outlive it. */
  rdes: { pd: string; rde: string; server: string }[];
  /** Whether those RDEs wait for a restart instead of being removed. */
  restarts: boolean;
}

export function impactOf(checked: Plan, { name }: PdPlan): Impact {
  const graph = new AccessGraph(checked);
  const { plan } = graph;
  const crashed = graph.pd(name);
  const show = showFor(plan);
  const hostsNamed = (pd: PdPlan) =>
    pd.rdes.map(({ server }) => graph.hostOf(graph.server(server)));
  const declared = group(
    plan.pds.flatMap((pd) => hostsNamed(pd).map((host) => [host, pd] as const)),
  );
  const spaces = new Map(plan.pds.map((pd) => [pd, pd.servers.flatMap(spacesOf)]));
  const managers = new Map([...spaces].flatMap(([pd, all]) => all.map((space) => [space, pd])));

  const possible = (pd: PdPlan) => [...declared.get(pd) ?? [], ...graph.holdersOf(pd)];
  const cleanUp = (dependents: (pd: PdPlan) => PdPlan[], builders: (pd: PdPlan) => PdPlan[]) =>
    planCleanup<PdPlan, string>(
      {
        dependents: (pd) => dependents(pd).filter(({ embedded }) => !embedded),
        spaces: (pd) => spaces.get(pd)!,
        builtOn: (space) => builders(managers.get(space)!).flatMap((pd) => spaces.get(pd)!),
      },
      crashed,
      plan.cleanup,
    );
  // A template may have no instance, or only ones that were not given the RDE.
  const certain = (pd: PdPlan) => declared.get(pd)?.filter(({ template }) => !template) ?? [];
  const least = cleanUp(certain, () => []);
  const most = cleanUp(possible, possible);

  // Whatever the policy, instances end with their spawner, and everything with the application.
  const others = plan.pds.filter((pd) => pd !== crashed);
  const stopped = crashed.embedded
    ? others
    : [crashed, ...most.killed].flatMap((pd) => graph.templatesOf(pd));
  for (
    const [cleanup, ended] of [[least, crashed.embedded ? others : []], [most, stopped]] as const
  ) {
    cleanup.killed = [...new Set([...cleanup.killed, ...ended])].filter((pd) => pd !== crashed);
    cleanup.deleted = [...new Set([...cleanup.deleted, ...ended.flatMap((pd) => spaces.get(pd)!)])];
  }

  const [surelyKilled, surelyDeleted] = [new Set(least.killed), new Set(least.deleted)];
  const survivors = [...new Set(declared.get(crashed))]
    .filter((pd) => pd !== crashed && !surelyKilled.has(pd));
  return {
    pd: show(crashed.name),
    killed: most.killed.map((pd) => ({ pd: show(pd.name), certain: surelyKilled.has(pd) })),
    deletedSpaces: most.deleted.map((space) => ({
      space: show(space),
      certain: surelyDeleted.has(space),
    })),
    rdes: survivors.flatMap((pd) =>
      pd.rdes.filter(({ server }) => graph.hostOf(graph.server(server)) === crashed)
        .map(({ name, server }) => ({ pd: show(pd.name), rde: name, server: show(server) }))
    ),
    restarts: crashed.restart.when !== "never",
  };
}

function spacesOf({ name, manifest, opaque }: ServerPlan): string[] {
  if (opaque) return [`${name}/*`];
  const types = manifest.provides.flatMap(({ resources }) => resources.map(({ type }) => type));
  return [...new Set(types)].map((type) => `${name}/${type}`);
}
