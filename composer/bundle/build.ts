/** The cold path: from an entry to a bundle in the cache, with all that the result depends on. */
import { dirname, join } from "node:path";
import { ownFile, ROOT } from "../base/root.ts";
import { type Boundary, judgeBy, type Take } from "./boundary.ts";
import { storeBundle } from "./bundle_cache.ts";
import { compile, type Compiled } from "./compile.ts";
import { textAt } from "./config_file.ts";
import { type Fetched, fetchPackages } from "./fetch_packages.ts";
import { type Observations, Observer } from "./observations.ts";
import { isOwn, LOADER } from "./own_files.ts";
import { Packages } from "./packages.ts";
import { BundleError, type BundleProblem } from "./problem.ts";
import { nearestConfig } from "./project.ts";
import { resolveImport, type Source, type Surroundings } from "./resolver.ts";
import { STANDARD_PLUGINS } from "./standard_plugins.ts";

export interface Recipe {
  hash: string;
  files: string[];
  packages: string[];
  definesMain: boolean;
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
  /** It depends on nothing but its observations: not on the network, or on a folder's listing. */
  repeatable: boolean;
};

export async function build(entry: string, boundary: Boundary): Promise<Outcome> {
  const observer = new Observer();
  observeBundler(observer);
  try {
    const { compiled, source, fetched } = await compileFully(entry, { boundary, observer });
    const { graph } = compiled;
    const common = {
      entry: usersEntry(entry, source),
      takes: [...graph.takes.values()],
      observations: await observer.observations(),
      repeatable: !compiled.listedFolders &&
        !fetched.requested.values().some((answer) => answer instanceof BundleError),
    };
    if ("problems" in compiled) {
      return { ...common, problems: compiled.problems, refused: graph.refused };
    }
    const hash = await storeBundle(compiled.code);
    const packages = packageNames(graph.sources.values());
    const files = usersFiles(common.takes, common.observations);
    return { ...common, hash, files, packages, definesMain: compiled.definesMain };
  } catch (error) {
    if (!(error instanceof BundleError)) throw error;
    const problems = [{ code: error.code, message: error.message, hint: error.hint }];
    const observations = await observer.observations();
    return { problems, refused: [], takes: [], observations, repeatable: false };
  }
}

/** Compiles until a run has needed no new package and has found no new file by a pattern. */
async function compileFully(
  entry: string,
  { boundary, observer }: { boundary: Boundary; observer: Observer },
): Promise<{ compiled: Compiled; source: Source; fetched: Fetched }> {
  let fetched: Fetched = { requested: new Map(), all: [] };
  const globbed = new Set<string>();
  for (;;) {
    const packages = new Packages(observer, fetched);
    const source = findEntry(entry, boundary, { observer, packages });
    const globbedBefore = globbed.size;
    const judge = judgeBy(boundary, usersEntry(entry, source));
    const compiled = source && await compile({ entry: source, judge, observer, packages, globbed });
    const wanted = packages.wanted.union(fetched.requested);
    if (wanted.size > fetched.requested.size) {
      const from = dirname(usersEntry(entry, source) ?? boundary.description);
      const lock = nearestConfig(observer, { names: ["deno.lock"], from })?.config ?? {};
      fetched = await fetchPackages([...wanted].sort(), lock);
    } else if (compiled && globbed.size === globbedBefore) {
      return { compiled, source, fetched };
    }
  }
}

/** There is none yet if its package must be fetched first. */
function findEntry(entry: string, boundary: Boundary, around: Surroundings): Source | undefined {
  if (entry.startsWith("std:")) {
    const name = entry.slice("std:".length);
    const path = STANDARD_PLUGINS.includes(name) &&
      around.observer.file(ownFile("plugins", name, "server.ts"));
    if (path) return { path, own: true };
    const hint = `there are ${STANDARD_PLUGINS.map((name) => `std:${name}`).join(", ")}`;
    throw new BundleError("import-not-found", `no standard plugin is named "${name}"`, hint);
  }
  if (entry.startsWith("/")) {
    const path = around.observer.file(entry);
    if (!path) throw new BundleError("import-not-found", `${entry} is not a file`);
    return { path, own: entry === LOADER };
  }
  const importer = { path: boundary.description };
  const found = resolveImport({ specifier: entry, importer, required: false }, around);
  if (found.kind === "missing") throw found.refusal;
  if (found.kind === "external") {
    throw new BundleError("import-not-found", `${entry} is not a plugin`);
  }
  return found.kind === "file" ? found.source : undefined;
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

function packageNames(sources: Iterable<Source>): string[] {
  const names = new Set<string>();
  for (const { package: owner, own } of sources) {
    if (!owner || own) continue;
    const field = (key: string) => textAt(owner.manifest, key) ?? "unknown";
    names.add(`${field("name")}@${field("version")}`);
  }
  return [...names].sort();
}
