/** The cold path: from an entry to a bundle in the cache, with all that the result depends on. */
import { basename, dirname, join } from "node:path";
import { isWithin, upwardFrom } from "../base/paths.ts";
import { ownFile, ROOT } from "../base/root.ts";
import type { FetchedGraph } from "../plan/plan.ts";
import { type Boundary, fetchKeyOf, homeOfPlugin, judgeBy, type Take } from "./boundary.ts";
import { storeBundle } from "./bundle_cache.ts";
import { compile, type Compiled } from "./compile.ts";
import { textAt } from "./config_file.ts";
import { asGraph, type Fetched, fetchPackages, fromGraph } from "./fetch_packages.ts";
import { findEntry } from "./find_entry.ts";
import { surveyPackages } from "./installed.ts";
import { lockFor } from "./lock_file.ts";
import type { FromTree } from "./module_graph.ts";
import { type Observations, Observer } from "./observations.ts";
import { isOwn } from "./own_files.ts";
import type { Package } from "./package_files.ts";
import { parsePackageSpecifier } from "./package_specifier.ts";
import { Packages } from "./packages.ts";
import { BundleError, type BundleProblem } from "./problem.ts";
import type { Survey } from "./readable_packages.ts";
import { findPackage, type Source, type Surroundings } from "./resolver.ts";

export interface Job {
  entry: string;
  boundary: Boundary;
  /** It is a PD's `main`, and no server's plugin. */
  main?: boolean;
  progress?(step: string): void;
  /** It is for a build, which leaves out `devDependencies` that nothing imports. */
  forBuild?: unknown;
}

export interface Recipe {
  hash: string;
  files: string[];
  packages: string[];
  definesMain: boolean;
  survey?: Survey;
  fetched: FetchedGraph;
  /** The real path of the entry, if that is one of the user's files. */
  entry?: string;
  takes: Take[];
  observations: Observations;
}

interface Failed extends Pick<Recipe, "entry" | "takes" | "observations"> {
  problems: BundleProblem[];
  refused: [take: Take, message: string][];
}

export type Outcome = (Recipe | Failed) & {
  /** It depends on nothing but its observations: not on the network, or on a pattern's matches. */
  repeatable: boolean;
};

interface Finished {
  compiled: Compiled;
  source: Source;
  fetched: Fetched;
  around: Surroundings;
  tree?: FromTree;
  /** Every installed package that a run saw imported, by its root. */
  imported: Map<string, Package>;
}

export async function build(job: Job): Promise<Outcome> {
  const observer = new Observer(ignoredBy(job));
  observeBundler(observer);
  try {
    const finished = await compileFully(job, observer);
    const { compiled, source, fetched, imported } = finished;
    const survey = "problems" in compiled ? undefined : surveyOf(job, finished);
    const common = {
      entry: usersEntry(job.entry, source),
      takes: [...compiled.graph.takes.values()],
      observations: await observer.observations(),
      repeatable: !compiled.listedFolders &&
        !fetched.requested.values().some((answer) => answer instanceof BundleError),
    };
    if ("problems" in compiled) {
      return { ...common, problems: compiled.problems, refused: compiled.graph.refused };
    }
    const hash = await storeBundle(compiled.code);
    const bundled = compiled.graph.sources.values().flatMap((source) =>
      source.package && !source.own ? [source.package] : []
    );
    const allowed = finished.around.allowed?.values() ?? [];
    const packages = packageNames([...bundled, ...imported.values(), ...allowed]);
    const files = usersFiles(common.takes, common.observations);
    return {
      ...common,
      hash,
      files,
      packages,
      survey,
      definesMain: compiled.definesMain,
      fetched: asGraph(fetched),
    };
  } catch (error) {
    if (!(error instanceof BundleError)) throw error;
    const problems = [{ code: error.code, message: error.message, hint: error.hint }];
    const observations = await observer.observations();
    return { problems, refused: [], takes: [], observations, repeatable: false };
  }
}

/**
 * Compiles until a run has needed no new package and has found no new file by a pattern. Packages
 * are bundled, which starts sooner, unless one of them would notice. An existing program's never are.
 */
async function compileFully(job: Job, observer: Observer): Promise<Finished> {
  const { entry, boundary, main = false, progress } = job;
  const isProgram = boundary.readable !== undefined || (main && entry.startsWith("npm:"));
  let tree: FromTree | undefined = isProgram ? { bundled: new Set() } : undefined;
  const build = entry.startsWith("std:") ? undefined : boundary.build;
  let fetched: Fetched = build
    ? fromGraph(build.fetched[fetchKeyOf(job, build.root)], build.root)
    : { requested: new Map(), all: [] };
  const judgesFolders = boundary.template !== undefined;
  const globbed = new Set<string>();
  const imported = new Map<string, Package>();
  for (;;) {
    const packages = new Packages(observer, fetched);
    const around: Surroundings = { observer, packages, anyZod: isProgram };
    around.allowed = allowedBy(boundary, around);
    const source = findEntry({ entry, description: boundary.description, isMain: main }, around);
    const globbedBefore = globbed.size;
    const judge = judgeBy(boundary, usersEntry(entry, source));
    const isPending = () => !packages.wanted.isSubsetOf(fetched.requested);
    const compiled = source && !isPending() &&
      await compile({ ...around, entry: source, main, judge, globbed, tree, judgesFolders });
    if (!compiled || isPending()) {
      const users = boundary.template ? undefined : usersEntry(entry, source);
      const from = source?.own && !boundary.template
        ? ROOT
        : dirname(users ?? boundary.description);
      const wanted = [...packages.wanted.union(fetched.requested)].sort();
      fetched = await fetchPackages(wanted, { lock: lockFor(observer, from), progress });
      imported.clear();
      continue;
    }
    for (const each of compiled.graph.installed) imported.set(each.root, each);
    if (!tree && compiled.graph.needsTree) tree = { bundled: compiled.graph.usersOfSdk };
    else if (globbed.size === globbedBefore) {
      return { compiled, source, fetched, around, tree, imported };
    }
  }
}

/** A template's `imports`, as the description's project means them. */
function allowedBy(
  { template, description }: Boundary,
  around: Surroundings,
): Map<string, Package> | undefined {
  if (!template) return;
  return new Map(template.imports.flatMap((specifier) => {
    const importer = { path: description };
    const found = findPackage({ specifier, importer, required: false }, around);
    if (found === "pending") return [];
    if (found) return [[parsePackageSpecifier(specifier).name, found]];
    const hint = `write npm:${specifier}, or add the package to deno.json or package.json`;
    throw new BundleError("import-not-found", `cannot find the package "${specifier}"`, hint);
  }));
}

function surveyOf({ entry, boundary, forBuild }: Job, finished: Finished): Survey | undefined {
  const { compiled: { graph }, source, around, tree, imported } = finished;
  if (around.allowed) {
    const written = boundary.template!.imports.map((specifier): [string, Package] => {
      const { name, subpath } = parsePackageSpecifier(specifier);
      return [specifier.slice(0, specifier.length - subpath.length), around.allowed!.get(name)!];
    });
    const named = [...around.allowed, ...written];
    return surveyPackages({ named, imported: [], loaded: true }, around);
  }
  if (source.own) return;
  const from = dirname(usersEntry(entry, source) ?? boundary.description);
  const listed = around.packages.listed(from, { dev: !forBuild });
  const all = new Map([...listed, ...graph.named]);
  return surveyPackages({
    named: [...all].sort(([a], [b]) => a < b ? -1 : 1),
    aliases: [...all].flatMap(([name, { root }]) =>
      [...upwardFrom(from)].map((folder) => join(folder, "node_modules"))
        .filter((store) => around.observer.folder(store)).map((store) => join(store, name))
        .filter((path) => path !== root && around.observer.folder(path) === root)
        .map((path): [string, string] => [path, root])
    ),
    imported: imported.values(),
    loaded: tree !== undefined && graph.needsTree,
    thorough: forBuild !== undefined,
    main: graph.mainInTree,
  }, around);
}

/**
 * A customer's project files and `node_modules` have no say in what their plugin's imports mean, and
 * nor have those above a build.
 */
function ignoredBy({ entry, boundary }: Job): ((path: string) => boolean) | undefined {
  const { template, description, build } = boundary;
  if (entry.startsWith("std:") || (!template && !build)) return;
  const customers = (template ? [homeOfPlugin(entry, template.plugins), ...template.plugins] : [])
    .filter((folder) => !isWithin(description, folder));
  return (path) => {
    const isSetting = /^(deno\.(jsonc?|lock)|(package|tsconfig)\.json|node_modules)$/.test(
      basename(path),
    );
    const isAbove = build && !isWithin(path, build.root) && isWithin(build.root, dirname(path));
    return (isSetting && isAbove === true) ||
      customers.some((folder) =>
        isWithin(path, folder) && (isSetting || path.includes("/node_modules/", folder.length))
      );
  };
}

/** A package names its own entry, so that entry's folder earns it nothing. */
function usersEntry(entry: string, source: Source | undefined): string | undefined {
  return entry.startsWith("/") ? source?.path : undefined;
}

/** Another bundler, or other versions of zod and esbuild, would make another bundle. */
function observeBundler(observer: Observer): void {
  const folder = ownFile("composer/bundle");
  for (const { name, isFile } of Deno.readDirSync(folder)) {
    if (isFile) observer.read(join(folder, name));
  }
  observer.read(ownFile("deno.json"));
}

/** The sources, and the project files that said what their imports mean. */
function usersFiles(takes: Take[], { contents }: Observations): string[] {
  const sources = takes.filter((take) => take.as !== "absent" && take.package?.local !== false);
  const projectFiles = contents.map(([path]) => path).filter((path) =>
    /\.(jsonc?|lock)$/.test(path) && dirname(path) !== ROOT && !path.includes("/node_modules/")
  );
  const all = new Set([...sources.map(({ path }) => path), ...projectFiles]);
  return [...all].filter((path) => !isOwn(path)).sort();
}

function packageNames(packages: Package[]): string[] {
  const names = packages.map(({ manifest }) =>
    ["name", "version"].map((key) => textAt(manifest, key) ?? "unknown").join("@")
  );
  return [...new Set(names)].sort();
}
