import { relative } from "node:path";
import { type PdPlan, PERMISSION_KINDS, type Plan } from "../plan.ts";
import { printable } from "../printable.ts";
import type { PdView, PlanView } from "./views.ts";

/** Picks each field that the page shows by name, so that a new one in the plan cannot leak. */
export function planView(plan: Plan, version: number): PlanView {
  const pds = plan.pds.map((pd) => pdView(pd, plan));
  return { name: plan.name, version, cleanup: plan.cleanup, pds };
}

function pdView(pd: PdPlan, plan: Plan): PdView {
  return {
    name: pd.name,
    main: pd.main !== undefined,
    start: pd.start,
    restart: pd.restart.when,
    memoryLimit: pd.limits.memory,
    capabilities: pd.identity.capabilities,
    permissions: PERMISSION_KINDS.flatMap((kind) => {
      const scope = pd.permissions[kind];
      if (!scope) return [];
      return { kind, scope: scope === true || scope.map((grant) => shown(grant, plan)) };
    }),
    servers: pd.servers.map(({ name, policy }) => ({ name, policy: policy?.name })),
    rdes: pd.rdes.map(({ name, server, space, delegate }) => ({ name, server, space, delegate })),
  };
}

function shown(grant: string, { folder }: Plan): string {
  const inside = `${grant}/`.startsWith(`${folder}/`);
  return printable(inside ? `./${relative(folder, grant)}` : grant);
}
