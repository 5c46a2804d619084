/** Whether a PD can both read private data and reach the network, and by which path. */
import { allowsHost, type Host, hostAndPort, isLoopback, parseHost } from "../../schemas/hosts.ts";
import type { PdPlan, PermissionKind, ServerPlan } from "../plan/plan.ts";
import type { AccessGraph } from "./access.ts";
import { egressOf } from "./egress.ts";
import { type Scope, scopesOf } from "./permissions.ts";
import { hostsReached, needsHelp, pathTo, type Reach } from "./reach.ts";

export interface Leak {
  data: Exposure;
  network: Exposure;
  /** From the data, through the PD, to where it could go. */
  path: string[];
}

/** A permission, and the path to the PD that has it. */
export interface Exposure {
  through: string;
  path: string[];
  /** A step of the path exists only if another PD passes something on. */
  conditional: boolean;
}

/** A way to data or to the network, and the first thing that it leads to. */
type Opening = { through: string; scope?: Scope } | undefined;

/** They use a variable in their config to guard or to make requests, and give it to no caller. */
const GATEWAYS = ["std:http", "std:mcp", "std:fetch"];

export function leakOf(
  graph: AccessGraph,
  pd: PdPlan,
  { reached, show }: { reached: Map<ServerPlan, Reach>; show(text: string): string },
): Leak | undefined {
  const hosts = [{ host: pd, reach: undefined }, ...hostsReached(graph, reached)];
  function nearest(openingOf: (pd: PdPlan) => Opening): [Exposure, end: string] | undefined {
    for (const { host, reach } of hosts) {
      for (const actor of graph.actorsOf(host)) {
        const { through, scope } = openingOf(actor) ?? {};
        if (through === undefined) continue;
        const steps = reach ? pathTo(pd, reach) : [pd.name];
        if (actor !== host) steps.push(`${actor.name} (which it spawns)`);
        const exposure = { through, path: steps.map(show), conditional: needsHelp(reach) };
        if (scope === undefined) return [exposure, through];
        return [exposure, `${through} ${scope === true ? "with no limit" : show(scope)}`];
      }
    }
  }
  const [data, source] = nearest(privateData) ?? [];
  const [network, sink] = data && nearest(networkAccess) || [];
  if (!data || !network) return undefined;
  return {
    data,
    network,
    path: [source!, ...data.path.toReversed(), ...network.path.slice(1), sink!],
  };
}

function privateData(pd: PdPlan): Opening {
  const passesOn = pd.variables.length > 0 && !(runsOnly(pd, GATEWAYS) && pd.args.length === 0);
  return unconfined(pd) ?? firstGrant(pd, "read", "env", "run", "ffi") ??
    (passesOn ? { through: "variables", scope: pd.variables[0] } : undefined);
}

function networkAccess(pd: PdPlan): Opening {
  const [rule] = runsOnly(pd, ["std:fetch"]) ? pd.servers.flatMap(egressOf) : [];
  const scope = rule?.allow ??
    scopesOf(pd.permissions, "net").find((each) => !onlyListens(pd, each));
  return unconfined(pd) ?? (scope ? { through: "net", scope } : firstGrant(pd, "run", "ffi"));
}

/** Whether a `net` entry serves only for a standard gateway to listen on loopback. */
function onlyListens(pd: PdPlan, entry: Scope): boolean {
  if (entry === true || !runsOnly(pd, ["std:http", "std:mcp"])) return false;
  const granted = (parseHost(entry) as Host).host;
  const addresses = pd.servers.map(({ config }) => ({ host: "127.0.0.1", port: 8080, ...config! }));
  return (granted === "" || isLoopback(granted)) &&
    addresses.every(({ host }) => isLoopback(host)) &&
    addresses.some(({ host, port }) => allowsHost([entry], hostAndPort(host, port)));
}

function runsOnly({ main, servers, embedded }: PdPlan, plugins: string[]): boolean {
  return !main && !embedded && servers.length > 0 &&
    servers.every(({ plugin = "" }) => plugins.includes(plugin));
}

function unconfined({ embedded }: PdPlan): Opening {
  return embedded && { through: "unsandboxed process" };
}

function firstGrant({ permissions }: PdPlan, ...kinds: PermissionKind[]): Opening {
  return kinds.flatMap((through) =>
    scopesOf(permissions, through).map((scope) => ({ through, scope }))
  )[0];
}
