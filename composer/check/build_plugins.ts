/** Bundles and describes every main and server. Each distinct entry is done once. */
import { resolve } from "node:path";
import type { ConfigIssue, Manifest } from "../../schemas/manifest.ts";
import {
  type Boundary,
  bundle,
  bundleGlobalFetch,
  type BundleOptions,
  type BundleProblem,
} from "../bundle/bundle.ts";
import { STANDARD_PLUGINS } from "../bundle/standard_plugins.ts";
import type { Path } from "../description/tree.ts";
import { permissionsOf } from "../description/grants.ts";
import { buildImports, type TemplateImports } from "./build_imports.ts";
import { type Bundle, NO_MANIFEST, type Permissions } from "../plan/plan.ts";
import { describe, type DescribeOptions } from "../sandbox/describe.ts";
import { type DescribeFailure, readFailure } from "./describe_failure.ts";
import type { Fill } from "../description/expand.ts";
import { misfit, retypedConfigs } from "./fit_config.ts";
import { forbiddenPaths } from "./forbidden_paths.ts";
import { trustedReads, untrustedFolders } from "./link_rules.ts";
import { kindOnDisk } from "../base/paths.ts";
import type { Subject } from "./subject.ts";

/** A main or a server, with whatever could be learnt about it. */
export interface Plugin {
  role: "main" | "server";
  /** The server's name, or the PD's for a main. */
  name: string;
  pd: string;
  /** Where its code is named, and where its `config` is or would be. */
  at: Path;
  configAt: Path;
  config: unknown;
  /** An absolute path, `std:NAME` or `npm:PACKAGE`. Empty for the application's own code. */
  entry: string;
  /** Why `entry` names no code. */
  unusable?: "missing" | "folder" | "unknown-standard" | "unknown-scheme";
  bundle?: Bundle;
  bundleProblems?: BundleProblem[];
  /** The paths whose change would change its bundle. */
  consulted?: string[];
  manifest?: Manifest;
  configIssues?: ConfigIssue[];
  /** What its `checkConfig` hook found. */
  hookIssues?: ConfigIssue[];
  describeFailure?: DescribeFailure;
}

/** A description together with what its code says of itself. */
export interface Built extends Subject {
  plugins: Plugin[];
  application?: Application;
  imports: TemplateImports;
  /** Set if some PD has `fetch`. */
  globalFetch?: Bundle;
  /** The plugins by the name of their server. */
  served: Map<string, Plugin>;
  /** The plugins by the name of their PD. */
  hosted: Map<string, Plugin[]>;
}

export type Progress = (step: string) => void;

/** What the application that embeds a system says of its own code. */
export interface Application {
  uses: Manifest["uses"];
  /** By the name of the server. */
  servers: [name: string, manifest: Manifest][];
}

export async function buildPlugins(
  subject: Subject,
  { progress, application, forBuild }: Pick<BundleOptions, "progress" | "forBuild"> & {
    application?: Application;
  },
): Promise<Built> {
  const plugins = [...listPlugins(subject)];
  const hasStdio = ({ pd }: Plugin) => subject.description.pds.get(pd)?.stdio === true;
  // As a `main`, a package means its command. `stdio` has a rule of its own for data files.
  const byEntry = Map.groupBy(
    plugins.filter(({ unusable }) => !unusable),
    (each) => [each.entry, each.entry.startsWith("npm:") && each.role, hasStdio(each)].join("\0"),
  );
  const sources = sourceFolders(subject).filter((path) => kindOnDisk(path) === "folder");
  const forbiddenTo = forbiddenPaths(subject);
  const secrets = subject.secretFiles.map(({ path }) => path);
  const boundaryOf = (pds: string[]): Boundary => (
    {
      description: subject.file,
      sources,
      forbidden: forbiddenTo(pds),
      secrets,
      build: subject.build,
    }
  );
  let finished = 0;
  const report = () => progress?.(`bundling plugins (${finished} of ${byEntry.size})`);
  report();
  await Promise.all([...byEntry.values()].map(async (users) => {
    const boundary = boundaryOf(users.map(({ pd }) => pd));
    if (hasStdio(users[0])) {
      boundary.readable = trustedReads(subject, grantsOf(subject, users[0]).read);
    }
    const main = users.every(({ role }) => role === "main");
    const result = await bundle(users[0].entry, boundary, { main, progress, forBuild });
    users[0].consulted = result.consulted;
    if (result.ok) await learn(result.bundle, users, subject);
    else users[0].bundleProblems = result.problems;
    finished++;
    report();
  }));
  if (application) adopt(application, plugins, subject);
  const servers = plugins.filter(({ role }) => role === "server");
  const routesFetch = subject.description.pds.values().some(({ fetch }) => fetch !== undefined);
  return {
    ...subject,
    application,
    imports: await buildImports(subject, boundaryOf, { progress, forBuild }),
    globalFetch: routesFetch ? await bundleGlobalFetch() : undefined,
    plugins,
    served: new Map(servers.map((plugin) => [plugin.name, plugin])),
    hosted: Map.groupBy(plugins, ({ pd }) => pd),
  };
}

export function sourceFolders({ description, folder }: Subject): string[] {
  return description.sources.map((path) => resolve(folder, path));
}

/** An ordinary script does its work when it is imported, so it must never be described. */
export function isOrdinaryScript({ role, bundle }: Plugin): boolean {
  return role === "main" && bundle?.definesMain === false;
}

/** The application's servers are the ones that run, whatever a `plugin` key names. */
function adopt({ uses, servers }: Application, plugins: Plugin[], { description }: Subject): void {
  const [pd] = [...description.pds].find(([, { embedded }]) => embedded) ?? [];
  if (pd === undefined) return;
  const add = (plugin: Pick<Plugin, "role" | "name" | "at" | "config" | "manifest">) =>
    plugins.push({ ...plugin, pd, entry: "", configAt: [plugin.at[0], plugin.name, "config"] });
  for (const [name, manifest] of servers) {
    const server = description.servers.get(name);
    if (server?.pd !== pd) continue;
    const declared = plugins.find((plugin) => plugin.role === "server" && plugin.name === name);
    if (declared) declared.manifest = manifest;
    else add({ role: "server", name, at: ["servers", name], config: server.config, manifest });
  }
  const manifest = { ...NO_MANIFEST, kind: "main" as const, uses };
  add({ role: "main", name: pd, at: ["pds", pd, "embedded"], config: undefined, manifest });
}

async function learn(bundle: Bundle, users: Plugin[], subject: Subject): Promise<void> {
  for (const user of users) user.bundle = bundle;
  const described = users.filter((user) => !isOrdinaryScript(user));
  const byGrants = Map.groupBy(described, (user) => {
    const { sys, native, read } = grantsOf(subject, user);
    return JSON.stringify([sys, native, !read]);
  });
  await Promise.all([...byGrants.values()].map((alike) => describeAll(bundle, alike, subject)));
}

function grantsOf(subject: Subject, { pd }: Plugin): Permissions {
  return permissionsOf(subject.grantsOf(pd));
}

/** What a plugin's description takes over from the PD that will run it. */
export function describedAs(subject: Subject, plugin: Plugin): DescribeOptions {
  const grants = grantsOf(subject, plugin);
  return { grants, untrusted: grants.native && untrustedFolders(subject) };
}

/** `described` are the users of a bundle whose grants are alike, as far as describing goes. */
async function describeAll(bundle: Bundle, described: Plugin[], subject: Subject): Promise<void> {
  const options = describedAs(subject, described[0]);
  const byConfig = [...Map.groupBy(described, ({ config }) => JSON.stringify(config)).values()];
  const result = await describe(bundle, byConfig.map(([{ config }]) => config), options);
  if (!result.ok) {
    described[0].describeFailure = readFailure(result.message, bundle);
    return;
  }
  byConfig.forEach((group, index) => {
    for (const user of group) {
      user.manifest = result.manifest;
      user.configIssues = result.configIssues[index];
    }
  });
  await Promise.all(
    described.map((user) => settleTypes(user, configFills(subject, user), options)),
  );
}

async function settleTypes(plugin: Plugin, fills: Fill[], options: DescribeOptions): Promise<void> {
  const others = retypedConfigs(plugin.config, plugin.configIssues!, fills);
  const result = others.length > 0 ? await describe(plugin.bundle!, others, options) : undefined;
  for (const [index, issues] of result?.ok ? result.configIssues.entries() : []) {
    if (misfit(issues) >= misfit(plugin.configIssues!)) continue;
    [plugin.config, plugin.configIssues] = [others[index], issues];
  }
}

export function configFills({ fillsOf }: Subject, { at }: Plugin): Fill[] {
  return fillsOf(at).filter(({ at }) => at[2] === "config");
}

function* listPlugins({ description, folder, damage }: Subject): Generator<Plugin> {
  const declared = [
    ...[...description.pds].map(([name, { main, config }]) =>
      ({ role: "main", name, pd: name, code: main, config, at: ["pds", name, "main"] }) as const
    ),
    ...[...description.servers].map(([name, { pd, plugin, config }]) =>
      ({ role: "server", name, pd, code: plugin, config, at: ["servers", name, "plugin"] }) as const
    ),
  ];
  for (const { code, ...plugin } of declared) {
    if (code === undefined || damage.covers(plugin.at)) continue;
    const configAt = [plugin.at[0], plugin.name, "config"];
    yield { ...plugin, configAt, ...resolveEntry(code, plugin.role, folder) };
  }
}

function resolveEntry(
  code: string,
  role: Plugin["role"],
  folder: string,
): Pick<Plugin, "entry" | "unusable"> {
  const [, scheme, rest] = /^([a-z]{2,}):(.*)$/s.exec(code) ?? [];
  if (scheme === undefined) {
    const entry = resolve(folder, code);
    const kind = kindOnDisk(entry);
    return kind === "file" ? { entry } : { entry, unusable: kind ?? "missing" };
  }
  if (scheme !== "npm" && (role === "main" || scheme !== "std")) {
    return { entry: code, unusable: "unknown-scheme" };
  }
  const known = scheme === "npm" || STANDARD_PLUGINS.includes(rest);
  return known ? { entry: code } : { entry: code, unusable: "unknown-standard" };
}
