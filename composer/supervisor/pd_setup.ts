/** What a unit's process is given: its sandbox, and what to load into it. */
import { pathToFileURL } from "node:url";
import type { PdSetup, ServerSetup } from "../../schemas/control.ts";
import type { PdPlan, ServerPlan } from "../plan/plan.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { Instance, Unit } from "./unit.ts";

export function sandboxOf({ pd, servers, main, role }: Unit, folder: string): Sandbox {
  const { permissions, links, args, limits } = pd;
  const own = [...servers, main, pd.fetch].flatMap((part) =>
    part?.bundle.path ? [part.bundle] : []
  );
  const bundles = [...own, ...pd.template?.bundles ?? []];
  const stdio = pd.stdio && !role.worker;
  return { folder, permissions, links, bundles, args, variables: pd.env, limits, stdio };
}

export function setupOf(instance: Instance): PdSetup {
  const { pd, main, role, lazy, servers } = instance.unit;
  const setup = (plan: ServerPlan): ServerSetup => {
    const { name, bundle, config, policy, sessions, priority, mayPanic } = plan;
    return {
      ...{ name, config, policy, sessions, priority, mayPanic },
      id: instance.server(name)!.id,
      bundle: pd.embedded || role.spawned === "job" ? "" : pathToFileURL(bundle.path).href,
      workers: role.worker ? 0 : plan.workers,
      worker: role.worker?.number,
    };
  };
  return {
    process: instance.id,
    identity: pd.identity,
    args: pd.args,
    servers: inStartingOrder(servers, pd).map(setup),
    main: pd.embedded ? { bundle: "", script: false } : main &&
      { bundle: pathToFileURL(main.bundle.path).href, script: !main.manifest, config: main.config },
    delegable: pd.rdes.filter(({ delegate }) => delegate).map(({ name }) => name),
    job: role.spawned === "job" ? { rdes: pd.rdes.map(({ name }) => name) } : undefined,
    exitWhenIdle: lazy,
    graceMs: pd.limits.shutdown,
    memoryBytes: pd.limits.memory,
    fetch: pd.fetch && { rde: pd.fetch.rde, bundle: pathToFileURL(pd.fetch.bundle.path).href },
  };
}

/** Each server after those in its own PD that it uses. One that may use any goes last. */
function inStartingOrder(servers: ServerPlan[], { rdes }: PdPlan): ServerPlan[] {
  const ordered = new Set<ServerPlan>();
  const seen = new Set<ServerPlan>();
  const visit = (server: ServerPlan | undefined): void => {
    if (!server || seen.has(server)) return;
    seen.add(server);
    for (const use of server.manifest.uses) {
      const target = rdes.find(({ name }) => name === use.rde)?.server;
      visit(servers.find(({ name }) => name === target));
    }
    ordered.add(server);
  };
  servers.filter(({ manifest }) => !manifest.usesDirectory).forEach(visit);
  servers.forEach(visit);
  return [...ordered];
}
