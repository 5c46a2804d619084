/** What an audit must assume of the instances of a template, whose code nobody has seen. */
import type { Identity } from "../../schemas/policy.ts";
import { NO_BUNDLE, NO_MANIFEST, type PdPlan, type Plan, type ServerPlan } from "../plan/plan.ts";

/** The name of the server that stands for every plugin that a template's instances may run. */
function instanceServer(template: string): string {
  return `${template}@*`;
}

/** The plan with that server in each template that has `plugins`. It has no policy. */
export function withInstanceServers(plan: Plan): Plan {
  const server = (template: string): ServerPlan => ({
    ...{ name: instanceServer(template), bundle: NO_BUNDLE, manifest: NO_MANIFEST, opaque: true },
    ...{ sessions: "unsharable", priority: 0, workers: 0, anonymous: false, mayPanic: false },
  });
  const pds = plan.pds.map((pd) =>
    pd.template?.plugins.length ? { ...pd, servers: [server(pd.name)] } : pd
  );
  return { ...plan, pds };
}

/** The identities under which `server` may see a PD. A spawner chooses its instances' names. */
export function identitiesAt(
  { policy }: ServerPlan,
  { name, identity, template }: PdPlan,
): Identity[] {
  if (!template || !policy) return [identity];
  const listed = [...policy.services, ...policy.methods].map(([, rule]) => rule);
  const named = [policy.connect, policy.default, ...listed]
    .flatMap((rule) =>
      typeof rule === "object" && rule.sid?.startsWith(`${name}@`) ? rule.sid : []
    );
  return [identity, ...named.map((sid) => ({ ...identity, pd: sid, sid, template: name }))];
}
