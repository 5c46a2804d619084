import type { PdPlan, Plan } from "../composer/plan/plan.ts";
import { serverIn } from "../runtime/definitions.ts";
import type { Fake } from "./fake.ts";
import { emptyPd, localCode } from "./local_pd.ts";
import { unknownName } from "./unknown_name.ts";

/**
 * Puts each fake in the place of the server that it is listed under, with that server's policy.
 * Returns the new plan, and the fakes by the name of their PD.
 */
export async function withFakes(
  plan: Plan,
  fakes: Record<string, Fake>,
): Promise<{ plan: Plan; local: Map<string, object> }> {
  const local = new Map<string, object>();
  let { pds } = plan;
  for (const [name, fake] of Object.entries(fakes)) {
    if (!serverIn({ default: fake })) {
      throw new TypeError(`the fake for "${name}" must come from fake or defineServer`);
    }
    const host = pds.find(({ servers }) => servers.some((server) => server.name === name));
    if (!host) throw unknownName("server", name, serversOf(plan).map((server) => server.name));
    const real = host.servers.find((server) => server.name === name)!;
    const rest = { ...host, servers: host.servers.filter((server) => server !== real) };
    const shared = rest.main !== undefined || rest.servers.length > 0;
    const pd: PdPlan = {
      ...emptyPd(shared ? `${host.name}/${name}` : host.name),
      ...!shared && { identity: host.identity },
      restart: host.restart,
      servers: [{ ...real, ...await localCode(fake), config: undefined, workers: 0 }],
    };
    local.set(pd.name, fake);
    pds = pds.flatMap((each) => each !== host ? each : shared ? [rest, pd] : pd);
  }
  return { plan: { ...plan, pds }, local };
}

export function serversOf({ pds }: Plan): PdPlan["servers"] {
  return pds.flatMap(({ servers }) => servers);
}
