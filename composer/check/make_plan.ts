import { resolve } from "node:path";
import { masksOf } from "../description/masks.ts";
import { type Fill, isFetchRule, reachesPlugin } from "../description/expand.ts";
import { allNodes, nodesOf } from "../description/placement.ts";
import { NO_BUNDLE, NO_MANIFEST } from "../plan/plan.ts";
import type { ClusterPlan, PdPlan, Plan, ServerPlan, TemplatePlan } from "../plan/plan.ts";
import { type Built, sourceFolders } from "./build_plugins.ts";
import { permissionsOf } from "../description/grants.ts";
import { isWithin, overlap, realPath } from "../base/paths.ts";
import { forbiddenPaths } from "./forbidden_paths.ts";
import { linkRules, untrustedFolders } from "./link_rules.ts";
import { identityOf, policyOf } from "./walk.ts";

/** Only for a description in which no rule found an error. */
export function makePlan(built: Built): Plan {
  const { description: { name, stay, sandbox, cleanup, capabilities, pds }, file, folder } = built;
  const untrusted = untrustedFolders(built);
  const grants = Map.groupBy(built.grants, ({ capability }) => capability);
  return {
    name,
    file,
    folder,
    sources: sourceFolders(built),
    stay,
    sandbox,
    cleanup,
    capabilities: [...capabilities.keys()].map((name) => ({
      name,
      permissions: permissionsOf(grants.get(name) ?? []),
    })),
    pds: [...pds.keys()].map((name) => planPd(built, name, untrusted)),
    ...built.description.cluster && { cluster: planCluster(built) },
    ...built.secretFiles.length > 0 && { secretFiles: built.secretFiles },
    ...built.build && { build: built.build },
    masks: masksOf(built.fills.filter(isShown), folder),
  };
}

function planPd(built: Built, name: string, untrusted: string[]): PdPlan {
  const pd = built.description.pds.get(name)!;
  const { args, env, fetch, rdes, start, spawns, embedded, stdio, restart, limits } = pd;
  const main = built.hosted.get(name)?.find(({ role, bundle }) => role === "main" && bundle);
  const servers = built.serversOf(name);
  const fills = [["pds", name], ...servers.map((name) => ["servers", name])].flatMap(built.fillsOf);
  const variables = fills.filter(({ at }) => reachesPlugin(at)).flatMap(({ used }) =>
    used.map(([name]) => name)
  );
  return {
    name,
    identity: identityOf(built.description, name),
    permissions: permissionsOf(built.grantsOf(name)),
    links: linkRules(built, name, untrusted),
    ...main &&
      { main: defined({ bundle: main.bundle!, manifest: main.manifest, config: main.config }) },
    args,
    ...fetch !== undefined && { fetch: { rde: fetch, bundle: built.globalFetch! } },
    ...env.size > 0 && { env: Object.fromEntries(env) },
    servers: servers.map((name) => planServer(built, name)),
    rdes: [...rdes].map(([name, { expects: _, ...rde }]) => ({ name, ...rde })),
    start,
    ...start === "spawned" && { template: planTemplate(built, name) },
    ...spawns.length > 0 && { spawns: [...new Set(spawns)] },
    ...embedded && { embedded },
    ...stdio && { stdio },
    ...built.description.cluster && { nodes: nodesOf(built.description, name) },
    restart,
    limits,
    variables: [...new Set(variables)].sort(),
  };
}

function planCluster({ description, folder }: Built): ClusterPlan {
  const { nats, timeout, ca } = description.cluster!;
  return defined({ nats, timeout, ca: ca && resolve(folder, ca), nodes: allNodes(description) });
}

function planTemplate(built: Built, name: string): TemplatePlan {
  const { instances, plugins, imports } = built.description.pds.get(name)!;
  const folders = plugins.map((path) => realPath(resolve(built.folder, path)));
  // The application that installs the plugins is granted their folder, which does not close it.
  const isForInstalling = (granted: string) =>
    folders.some((folder) => isWithin(folder, granted)) &&
    !sourceFolders(built).some((source) => overlap(realPath(source), granted));
  const forbidden = plugins.length > 0 ? forbiddenPaths(built)([name]) : [];
  return {
    instances,
    plugins: folders,
    imports: [...new Set(imports)],
    bundles: built.imports.get(name)!.bundles!,
    forbidden: forbidden.filter((path) => !isForInstalling(path)),
  };
}

function planServer({ description, served }: Built, name: string): ServerPlan {
  const { pd: _, ...server } = description.servers.get(name)!;
  const { entry, bundle = NO_BUNDLE, manifest, config = server.config } = served.get(name) ?? {};
  return defined({
    ...server,
    name,
    config,
    plugin: entry || undefined,
    bundle,
    manifest: manifest ?? NO_MANIFEST,
    opaque: manifest ? undefined : true as const,
    policy: policyOf(description, name),
  });
}

/** Numbers that no command prints are left out, or each 2 in a path would pass for `workers`. */
function isShown(fill: Fill): boolean {
  const [section, , key] = fill.at;
  const isSetting = section === "cleanup" || section === "version" || fill.at[1] === "timeout" ||
    ["limits", "restart", "instances", "priority", "workers"].includes(String(key));
  return !isSetting && (!reachesPlugin(fill.at) || isFetchRule(fill.at));
}

/** A plan is JSON data, which has no `undefined`. */
function defined<Value extends object>(value: Value): Value {
  return Object.fromEntries(
    Object.entries(value).filter(([, each]) => each !== undefined),
  ) as Value;
}
