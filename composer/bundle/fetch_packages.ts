/** Has Deno resolve and download npm packages into its own cache. That runs no install script. */
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { kindOnDisk } from "../base/paths.ts";
import type { FetchedGraph } from "../plan/plan.ts";
import type { Lock } from "./lock_file.ts";
import { BundleError } from "./problem.ts";
import { runDeno } from "./run_deno.ts";

interface FetchedPackage {
  name: string;
  version: string;
  root: string;
  dependencies: FetchedPackage[];
}

export interface Fetched {
  /** The answer to each `npm:NAME@RANGE` that was asked for. */
  requested: Map<string, FetchedPackage | BundleError>;
  all: FetchedPackage[];
  /** They are a build's, and no more can be had. */
  closed?: true;
}

interface Graph {
  modules: { specifier: string; npmPackage?: string; error?: string }[];
  redirects: Record<string, string>;
  npmPackages: Record<
    string,
    { name: string; version: string; dependencies: string[]; localPath?: string }
  >;
}

interface Options {
  lock: Lock;
  progress?(step: string): void;
}

/** They are resolved together, so that they share peers. */
export async function fetchPackages(specifiers: string[], options: Options): Promise<Fetched> {
  const graph = await askDeno(specifiers, options);
  if (typeof graph === "string") {
    return { requested: new Map(specifiers.map((each) => [each, failed(each, graph)])), all: [] };
  }
  const moduleOf = (specifier: string) =>
    graph.modules.find((module) => module.specifier === (graph.redirects[specifier] ?? specifier));
  const faulty = specifiers.filter((specifier) => moduleOf(specifier)?.error);
  if (faulty.length > 0) {
    // One bad name leaves the others unresolved too, and they should not take the blame.
    const rest = await fetchPackages(specifiers.filter((each) => !faulty.includes(each)), options);
    for (const each of faulty) rest.requested.set(each, failed(each, moduleOf(each)!.error!));
    return rest;
  }

  const byId = new Map<string, FetchedPackage>();
  for (const [id, { name, version, localPath }] of Object.entries(graph.npmPackages)) {
    // A package for another platform is listed, but not downloaded.
    const root = localPath && await Deno.realPath(localPath).catch(() => undefined);
    if (root) byId.set(id, { name, version, root, dependencies: [] });
  }
  for (const [id, fetched] of byId) {
    fetched.dependencies = graph.npmPackages[id].dependencies.flatMap((id) => byId.get(id) ?? []);
  }
  const requested = new Map(specifiers.map((specifier) => {
    const found = byId.get(moduleOf(specifier)?.npmPackage ?? "");
    return [specifier, found ?? failed(specifier, "it is not for this platform")];
  }));
  // The graph also has every other package of the lock file.
  const all = new Set(
    requested.values().flatMap((each) => each instanceof BundleError ? [] : [each]),
  );
  for (const { dependencies } of all) dependencies.forEach((each) => all.add(each));
  return { requested, all: [...all] };
}

export function asGraph({ requested, all }: Fetched): FetchedGraph {
  const answered = requested.entries()
    .flatMap(([specifier, answer]) =>
      answer instanceof BundleError ? [] : [[specifier, answer.root]]
    );
  return {
    requested: Object.fromEntries(answered),
    all: all.map((each) => ({ ...each, dependencies: each.dependencies.map(({ root }) => root) })),
  };
}

/** The packages that the build in `folder` holds. */
export function fromGraph(graph: FetchedGraph | undefined, folder: string): Fetched {
  const { requested = {}, all = [] } = graph ?? {};
  const byRoot = new Map<string, FetchedPackage>(
    all.map((each) => [each.root, { ...each, root: join(folder, each.root), dependencies: [] }]),
  );
  for (const { root, dependencies } of all) {
    byRoot.get(root)!.dependencies = dependencies.map((each) => byRoot.get(each)!);
  }
  const answers = Object.entries(requested).map(([name, root]) =>
    [name, byRoot.get(root)!] as const
  );
  return { requested: new Map(answers), all: [...byRoot.values()], closed: true };
}

/** The module graph of a file that imports them all, or why there is none. */
async function askDeno(specifiers: string[], { lock, progress }: Options): Promise<Graph | string> {
  let downloads = 0;
  const subject = specifiers[0] + (specifiers.length > 1 ? " and more" : "");
  const run = (...command: string[]) =>
    runDeno(
      [...command, "--no-config", "--node-modules-dir=none", "--lock=deno.lock"]
        .concat(`--frozen=${lock.frozen}`, "imports.js"),
      {
        files: {
          "imports.js": specifiers.map((each) => `import ${JSON.stringify(each)};`).join("\n"),
          "deno.lock": JSON.stringify(lock.pins),
        },
        onDownload: () => progress?.(`downloading ${subject} (package ${++downloads})`),
      },
    );
  const info = await run("info", "--json");
  if ("failure" in info) return info.failure;
  const graph: Graph = JSON.parse(info.output);
  // `deno info` says nothing of a download that failed, nor whether the lock was out of date.
  const isAbsent = ({ localPath }: { localPath?: string }) => !localPath || !kindOnDisk(localPath);
  if (graph.modules.some(({ error }) => error)) return graph;
  if (!lock.frozen && !Object.values(graph.npmPackages).some(isAbsent)) return graph;
  const cached = await run("cache");
  return "failure" in cached ? cached.failure : graph;
}

function failed(specifier: string, cause: string): BundleError {
  const reason = stripVTControlCharacters(cause).replace(/^error: |\n\s+at .*/g, "");
  if (/lockfile is out of date/i.test(reason)) {
    return new BundleError(
      "package-unavailable",
      `cannot fetch ${specifier}: the lock file is frozen, and does not pin all that is imported`,
      "update it with `deno install --frozen=false`",
    );
  }
  return new BundleError(
    "package-unavailable",
    `cannot fetch ${specifier}: ${reason.replace(/\s+/g, " ").trim()}`,
    /checksum|integrity/i.test(reason)
      ? "the lock file and the registry disagree about its contents; find out which has changed"
      : "check its name and version, and that the registry can be reached",
  );
}
