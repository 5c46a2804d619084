/** Each PD's authority, as `audit --json` prints it. No text in it holds a variable's value. */
import { concealer } from "../base/concealer.ts";
import { type PdPlan, PERMISSION_KINDS, type PermissionKind } from "../plan/plan.ts";
import type { Plan, ServerPlan } from "../plan/plan.ts";
import { type Access, AccessGraph, type Route } from "./access.ts";
import { outsideFilesOf, packagesOf } from "./bundled.ts";
import { egressOf } from "./egress.ts";
import { type Leak, leakOf } from "./leak.ts";
import { describeConditions } from "./methods.ts";
import { canRead, hasRawNetwork, type Scope, scopesOf } from "./permissions.ts";
import { pathTo, reachOf } from "./reach.ts";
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
  /** It is the application, which no permission confines. */
  embedded?: true;
  /** Set if it is a template: the rest is the most that an instance can have. */
  template?: { max: number; plugins: string[]; imports: string[]; spawners: string[] };
  spawns: string[];
  /** The nodes that each run a copy of it, if the system has a cluster. */
  nodes?: string[];
  hosts: string[];
  /** With `template`, it has the permission by spawning an instance of that one. */
  permissions: { kind: PermissionKind; scope: Scope; capabilities: string[]; template?: string }[];
  /** Its programs or addons are held to its `net` grant's TCP ports, but not to the hosts. */
  rawNetwork?: true;
  /** Where links under its `read` grants lead out to, and those under its `write` grants. */
  linkTargets: string[];
  writeLinkTargets: string[];
  /** The env files and `${file:…}` files that it can read. */
  secretFiles: string[];
  /** The rules of each `std:fetch` server that it reaches, with the names of their headers. */
  fetches: { server: string; allow: string; headers: string[] }[];
  calls: {
    server: string;
    route: Route;
    from?: string;
    template?: string;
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
  leak?: Leak;
}

export function auditPlan(checked: Plan): Audit {
  const graph = new AccessGraph(checked);
  const { plan } = graph;
  const show = showFor(plan);
  const conceal = concealer(plan.masks);
  const access = new Map(plan.pds.map((pd) => [pd, graph.accessOf(pd)]));
  const callers = Map.groupBy(
    [...access].flatMap(([pd, all]) =>
      all.filter(({ server, template }) => server.mayPanic && !template && !pd.embedded).map((
        { server },
      ) => ({ server, pd }))
    ),
    ({ server }) => server,
  );
  const capabilities = new Map(plan.capabilities.map((each) => [each.name, each.permissions]));

  function permissionsOf(
    { identity, permissions }: PdPlan,
    template?: string,
  ): PdAudit["permissions"] {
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
        ...template !== undefined && { template: show(template) },
      }));
    });
  }

  function callOf({ server, route, from, template, methods }: Access): PdAudit["calls"][number] {
    return {
      server: show(server.name),
      route,
      from: from && show(from),
      ...template !== undefined && { template: show(template) },
      methods: methods.map(({ name, conditions }) => ({
        name,
        conditional: conditions.length > 0,
        condition: describeConditions(conditions, show) || undefined,
      })),
    };
  }

  function templateOf({ name, template }: PdPlan): PdAudit["template"] {
    return template && {
      max: template.instances.max,
      plugins: template.plugins.map(show),
      imports: template.imports.map(show),
      spawners: plan.pds.filter(({ spawns }) => spawns?.includes(name)).map(({ name }) =>
        show(name)
      ),
    };
  }

  function auditPd(pd: PdPlan): PdAudit {
    const reached = reachOf(graph, pd);
    const direct = new Set([...pd.servers, ...access.get(pd)!.map(({ server }) => server)]);
    const actors = graph.actorsOf(pd);
    const panicsOf = (server: ServerPlan) => ({
      server: show(server.name),
      pds: callers.get(server)?.map(({ pd }) => show(pd.name)) ?? [],
    });
    return {
      name: show(pd.name),
      sid: show(pd.identity.sid),
      vid: pd.identity.vid && show(pd.identity.vid),
      capabilities: pd.identity.capabilities.map(show),
      embedded: pd.embedded,
      nodes: pd.nodes?.map(show),
      template: templateOf(pd),
      spawns: pd.spawns?.map(show) ?? [],
      hosts: pd.servers.map(({ name }) => show(name)),
      permissions: actors.flatMap((actor) =>
        permissionsOf(actor, actor === pd ? undefined : actor.name)
      ),
      rawNetwork: actors.some(({ permissions }) => hasRawNetwork(permissions)) || undefined,
      linkTargets: pd.links.read.map(show),
      writeLinkTargets: pd.links.write.map(show),
      secretFiles: [
        ...new Set(
          plan.secretFiles?.filter(({ path }) => actors.some((actor) => canRead(actor, path)))
            .map(({ shown }) => shown),
        ),
      ],
      fetches: [...reached.values()].filter(({ usable }) => usable).flatMap(({ server }) =>
        egressOf(server).map(({ allow, headers }) => (
          { server: show(server.name), allow: show(allow), headers: [...headers.keys()] }
        ))
      ),
      calls: access.get(pd)!.map(callOf),
      reaches: [...reached.values()].filter(({ server }) => !direct.has(server))
        .map((reach) => ({ server: show(reach.server.name), path: pathTo(pd, reach).map(show) })),
      delegates: pd.rdes.filter(({ delegate }) => delegate)
        .map(({ name, server }) => ({ rde: name, server: show(server) })),
      panics: pd.servers.filter(({ mayPanic }) => mayPanic).map(panicsOf),
      packages: packagesOf(pd).map(conceal),
      outsideFiles: outsideFilesOf(pd, plan).map(show),
      variables: [...new Set(actors.flatMap(({ variables }) => variables))],
      leak: pd.embedded ? undefined : leakOf(graph, pd, { reached, show }),
    };
  }

  return { system: show(plan.name), sources: plan.sources.map(show), pds: plan.pds.map(auditPd) };
}
