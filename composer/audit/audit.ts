/** Each PD's authority, as `audit --json` prints it. No text in it holds a variable's value. */
import { concealer } from "../base/concealer.ts";
import { type PdPlan, PERMISSION_KINDS, type PermissionKind } from "../plan/plan.ts";
import type { Plan, ServerPlan } from "../plan/plan.ts";
import { type Access, AccessGraph, type Route } from "./access.ts";
import { outsideFilesOf, packagesOf } from "./bundled.ts";
import { describeConditions } from "./methods.ts";
import { type Scope, scopesOf } from "./permissions.ts";
import { needsHelp, pathTo, type Reach, reachOf } from "./reach.ts";
import { showFor } from "../plan/show.ts";

export interface Audit {
  system: string;
  sources: string[];
  pds: PdAudit[];
}

export interface PdAudit {
  name: string;
  sid: string;
  vid?: string;
  capabilities: string[];
  hosts: string[];
  permissions: { kind: PermissionKind; scope: Scope; capabilities: string[] }[];
  /** Where links under its `read` grants lead out to. */
  linkTargets: string[];
  calls: {
    server: string;
    route: Route;
    from?: string;
    /** `condition` names the plugin's hooks that have the last word. */
    methods: { name: string; conditional: boolean; condition?: string }[];
  }[];
  /** The servers that act for it although it cannot call them. */
  reaches: { server: string; path: string[] }[];
  delegates: { rde: string; server: string }[];
  panics: { server: string; pds: string[] }[];
  packages: string[];
  /** Files in its bundles from outside the description's folder. */
  outsideFiles: string[];
  variables: string[];
  /** Set if it can both read private data and reach the network. */
  leak?: { data: Exposure; network: Exposure };
}

/** A permission, and the path to the PD that has it. */
export interface Exposure {
  through: string;
  path: string[];
  /** A step of the path exists only if another PD passes something on. */
  conditional: boolean;
}

export function auditPlan(plan: Plan): Audit {
  const show = showFor(plan);
  const conceal = concealer(plan.masks);
  const graph = new AccessGraph(plan);
  const access = new Map(plan.pds.map((pd) => [pd, graph.accessOf(pd)]));
  const callers = Map.groupBy(
    [...access].flatMap(([pd, all]) =>
      all.filter(({ server }) => server.mayPanic).map(({ server }) => ({ server, pd }))
    ),
    ({ server }) => server,
  );
  const capabilities = new Map(plan.capabilities.map((each) => [each.name, each.permissions]));

  function permissionsOf({ identity, permissions }: PdPlan): PdAudit["permissions"] {
    return PERMISSION_KINDS.flatMap((kind) => {
      const sources = Map.groupBy(
        identity.capabilities.flatMap((name) =>
          scopesOf(capabilities.get(name) ?? {}, kind).map((scope) => ({ name, scope }))
        ),
        ({ scope }) => scope,
      );
      return scopesOf(permissions, kind).map((scope) => ({
        kind,
        scope: scope === true || show(scope),
        capabilities: sources.get(scope)!.map(({ name }) => show(name)),
      }));
    });
  }

  function callOf({ server, route, from, methods }: Access): PdAudit["calls"][number] {
    return {
      server: show(server.name),
      route,
      from: from && show(from),
      methods: methods.map(({ name, conditions }) => ({
        name,
        conditional: conditions.length > 0,
        condition: describeConditions(conditions, show) || undefined,
      })),
    };
  }

  function auditPd(pd: PdPlan): PdAudit {
    const reached = reachOf(graph, pd);
    const direct = new Set([...pd.servers, ...access.get(pd)!.map(({ server }) => server)]);
    const path = (reach?: Reach) => (reach ? pathTo(pd, reach) : [pd.name]).map(show);
    const exposure = (test: (pd: PdPlan) => string | undefined): Exposure | undefined => {
      for (const reach of [undefined, ...reached.values()]) {
        const through = reach?.usable !== false && test(reach ? graph.hostOf(reach.server) : pd);
        if (through) return { through, path: path(reach), conditional: needsHelp(reach) };
      }
    };
    const [data, network] = [exposure(privateData), exposure(networkAccess)];
    const panicsOf = (server: ServerPlan) => ({
      server: show(server.name),
      pds: callers.get(server)?.map(({ pd }) => show(pd.name)) ?? [],
    });
    return {
      name: show(pd.name),
      sid: show(pd.identity.sid),
      vid: pd.identity.vid && show(pd.identity.vid),
      capabilities: pd.identity.capabilities.map(show),
      hosts: pd.servers.map(({ name }) => show(name)),
      permissions: permissionsOf(pd),
      linkTargets: pd.links.read.map(show),
      calls: access.get(pd)!.map(callOf),
      reaches: [...reached.values()].filter(({ server }) => !direct.has(server))
        .map((reach) => ({ server: show(reach.server.name), path: path(reach) })),
      delegates: pd.rdes.filter(({ delegate }) => delegate)
        .map(({ name, server }) => ({ rde: name, server: show(server) })),
      panics: pd.servers.filter(({ mayPanic }) => mayPanic).map(panicsOf),
      packages: packagesOf(pd).map(conceal),
      outsideFiles: outsideFilesOf(pd, plan).map(show),
      variables: pd.variables,
      leak: data && network && { data, network },
    };
  }

  return { system: show(plan.name), sources: plan.sources.map(show), pds: plan.pds.map(auditPd) };
}

function privateData(pd: PdPlan): string | undefined {
  return firstKind(pd, "read", "env", "run", "ffi") ??
    (pd.variables.length > 0 ? "variables" : undefined);
}

function networkAccess(pd: PdPlan): string | undefined {
  return firstKind(pd, "net", "run", "ffi");
}

function firstKind({ permissions }: PdPlan, ...kinds: PermissionKind[]): string | undefined {
  return kinds.find((kind) => scopesOf(permissions, kind).length > 0);
}
