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

export interface NodeImpact extends Omit<Impact, "pd"> {
  node: string;
  lost: Impact["killed"];
}

type Neighbours = (pd: PdPlan) => PdPlan[];

/** Of a PD that has several copies, the impact is that of one. */
export function impactOf(plan: Plan, { name }: PdPlan): Impact {
  const graph = new AccessGraph(plan);
  return { pd: showFor(plan)(name), ...impactOfAll(graph, [graph.pd(name)]) };
}

/** `lost` has the PDs of the node, and `certain` there means that no copy is left. */
export function impactOfNode(plan: Plan, node: string): NodeImpact {
  const graph = new AccessGraph(plan);
  const show = showFor(plan);
  const placed = graph.plan.pds.filter(({ nodes }) => nodes?.includes(node));
  return {
    node: show(node),
    lost: placed.map((pd) => ({ pd: show(pd.name), certain: !hasCopies(pd) })),
    ...impactOfAll(graph, placed),
    // Connects wait for a lost node as for a restart.
    restarts: true,
  };
}

function impactOfAll(graph: AccessGraph, crashed: PdPlan[]): Omit<Impact, "pd"> {
  const { plan } = graph;
  const show = showFor(plan);
  const hostOf = (server: string) => graph.hostOf(graph.server(server));
  const declared = group(
    plan.pds.flatMap((pd) => pd.rdes.map(({ server }) => [hostOf(server), pd] as const)),
  );
  const spaces = new Map(plan.pds.map((pd) => [pd, pd.servers.flatMap(spacesOf)]));
  const managers = new Map([...spaces].flatMap(([pd, all]) => all.map((space) => [space, pd])));

  /** `stopped` gives the PDs that end with one whatever the policy says. */
  function cleanUp(dependents: Neighbours, builders: Neighbours, stopped: Neighbours) {
    const cleanups = crashed.map((pd) =>
      planCleanup<PdPlan, string>(
        {
          dependents: (pd) => dependents(pd).filter(({ embedded }) => !embedded),
          spaces: (pd) => spaces.get(pd)!,
          builtOn: (space) => builders(managers.get(space)!).flatMap((pd) => spaces.get(pd)!),
        },
        pd,
        plan.cleanup,
      )
    );
    const killed = cleanups.flatMap(({ killed }) => killed);
    const ended = [...crashed, ...killed].flatMap(stopped);
    return {
      killed: new Set([...killed, ...ended]).difference(new Set(crashed)),
      deleted: new Set([
        ...cleanups.flatMap(({ deleted }) => deleted),
        ...ended.flatMap((pd) => spaces.get(pd)!),
      ]),
    };
  }

  const possible = (pd: PdPlan) => [...declared.get(pd) ?? [], ...graph.holdersOf(pd)];
  // Another copy keeps an RDE good, and a template may have no instance that was given it.
  const certain = (pd: PdPlan) =>
    crashed.includes(pd) && hasCopies(pd)
      ? []
      : declared.get(pd)?.filter(({ template }) => !template) ?? [];
  const withApplication = ({ embedded }: PdPlan) => embedded ? plan.pds : [];
  const least = cleanUp(certain, () => [], withApplication);
  const most = cleanUp(
    possible,
    possible,
    (pd) => [...withApplication(pd), ...graph.templatesOf(pd)],
  );

  const gone = new Set(crashed.filter((pd) => !hasCopies(pd)));
  const survivors = plan.pds.filter((pd) => !gone.has(pd) && !least.killed.has(pd));
  return {
    killed: Array.from(most.killed, (pd) => ({ pd: show(pd.name), certain: least.killed.has(pd) })),
    deletedSpaces: Array.from(
      most.deleted,
      (space) => ({ space: show(space), certain: least.deleted.has(space) }),
    ),
    rdes: survivors.flatMap((pd) =>
      pd.rdes.filter(({ server }) => gone.has(hostOf(server)))
        .map(({ name, server }) => ({ pd: show(pd.name), rde: name, server: show(server) }))
    ),
    restarts: crashed.some(({ restart }) => restart.when !== "never"),
  };
}

function hasCopies({ nodes = [] }: PdPlan): boolean {
  return nodes.length > 1;
}

function spacesOf({ name, manifest, opaque }: ServerPlan): string[] {
  if (opaque) return [`${name}/*`];
  const types = manifest.provides.flatMap(({ resources }) => resources.map(({ type }) => type));
  return [...new Set(types)].map((type) => `${name}/${type}`);
}
