import { showFor } from "../plan/show.ts";
import { type PdPlan, PERMISSION_KINDS, type Plan } from "../plan/plan.ts";
import { printable } from "../base/printable.ts";
import type { PdView, PlanView } from "./views.ts";

/** Picks each field that the page shows by name, so that a new one in the plan cannot leak. */
export function planView(plan: Plan, version: number): PlanView {
  const conceal = showFor(plan);
  const show = (text: string) => printable(conceal(text));
  const pds = plan.pds.map((pd) => pdView(pd, show));
  return { name: show(plan.name), version, cleanup: plan.cleanup, pds };
}

function pdView(pd: PdPlan, show: (text: string) => string): PdView {
  return {
    name: pd.name,
    main: pd.main !== undefined,
    start: pd.start,
    embedded: pd.embedded ?? false,
    maxInstances: pd.template?.instances.max,
    spawns: pd.spawns ?? [],
    nodes: pd.nodes?.map(show) ?? [],
    restart: pd.restart.when,
    memoryLimit: pd.limits.memory,
    capabilities: pd.identity.capabilities,
    permissions: PERMISSION_KINDS.flatMap((kind) => {
      const scope = pd.permissions[kind];
      if (!scope) return [];
      return { kind, scope: scope === true || scope.map(show) };
    }),
    servers: pd.servers.map(({ name, policy }) => ({ name, policy: policy?.name })),
    rdes: pd.rdes.map(({ name, server, space, delegate }) => ({
      name,
      server,
      space: space && show(space),
      delegate,
    })),
  };
}
