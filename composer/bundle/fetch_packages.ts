/**
 * Has Deno resolve and download npm packages into its own cache. `deno info` runs no code and no
 * install script, and it works in an empty folder, so no project's `.npmrc` or config steers it.
 */
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { cacheFolder } from "../base/cache_folder.ts";
import { pruneUnused } from "../base/cache_files.ts";
import { asConfig, type Config } from "./config_file.ts";
import { BUNDLE_LIMITS } from "./limits.ts";
import { BundleError } from "./problem.ts";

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
}

interface Graph {
  modules: { specifier: string; npmPackage?: string; error?: string }[];
  redirects: Record<string, string>;
  npmPackages: Record<
    string,
    { name: string; version: string; dependencies: string[]; localPath?: string }
  >;
}

/** They are resolved together, so that they share peers. `lock` is the project's `deno.lock`. */
export async function fetchPackages(specifiers: string[], lock: Config): Promise<Fetched> {
  const graph = await askDeno(specifiers, lock);
  if (typeof graph === "string") {
    return { requested: new Map(specifiers.map((each) => [each, failed(each, graph)])), all: [] };
  }
  const moduleOf = (specifier: string) =>
    graph.modules.find((module) => module.specifier === (graph.redirects[specifier] ?? specifier));
  const faulty = specifiers.filter((specifier) => moduleOf(specifier)?.error);
  if (faulty.length > 0) {
    // One bad name leaves the others unresolved too, and they should not take the blame.
    const rest = await fetchPackages(specifiers.filter((each) => !faulty.includes(each)), lock);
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
  return { requested, all: [...byId.values()] };
}

/** The module graph of a file that imports them all, or why there is none. */
async function askDeno(specifiers: string[], lock: Config): Promise<Graph | string> {
  pruneUnused(cacheFolder("fetch"));
  const cwd = await Deno.makeTempDir({ dir: cacheFolder("fetch") });
  try {
    const imports = specifiers.map((specifier) => `import ${JSON.stringify(specifier)};`);
    await Deno.writeTextFile(join(cwd, "imports.js"), imports.join("\n"));
    await Deno.writeTextFile(join(cwd, "deno.lock"), JSON.stringify(pinsOf(lock)));
    const { success, signal, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["info", "--json", "--quiet", "--no-config", "--node-modules-dir=none"]
        .concat("--lock=deno.lock", "imports.js"),
      cwd,
      env: { DENO_NO_PACKAGE_JSON: "1", DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1" },
      stdin: "null",
      signal: AbortSignal.timeout(BUNDLE_LIMITS.fetchMs),
    }).output();
    const decoder = new TextDecoder();
    if (success) return JSON.parse(decoder.decode(stdout));
    return signal ? `it took over ${BUNDLE_LIMITS.fetchMs / 1000}s` : decoder.decode(stderr);
  } finally {
    await Deno.remove(cwd, { recursive: true });
  }
}

/**
 * A lock file's npm versions and hashes. Left out are the addresses, by which it could name any
 * host, and any name that could lead out of Deno's cache.
 */
function pinsOf({ version, specifiers, npm }: Config): Config {
  if (version !== "4" && version !== "5") return { version: "5" };
  const requests = Object.entries(asConfig(specifiers)).filter(([name]) => name.startsWith("npm:"));
  const pins = Object.entries(asConfig(npm))
    .filter(([id]) => /^(@[\w~-][\w.~-]*\/)?[\w~-][\w.~-]*@\d[\w.+@~-]*$/.test(id))
    .map(([id, pin]) => [id, { ...asConfig(pin), tarball: undefined }]);
  return { version, specifiers: Object.fromEntries(requests), npm: Object.fromEntries(pins) };
}

function failed(specifier: string, cause: string): BundleError {
  const reason = stripVTControlCharacters(cause).replace(/^error: |\n\s+at .*/g, "");
  return new BundleError(
    "package-unavailable",
    `cannot fetch ${specifier}: ${reason.replace(/\s+/g, " ").trim()}`,
    "check its name and version, and that the registry can be reached",
  );
}
