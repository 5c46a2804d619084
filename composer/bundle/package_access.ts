/** What a PD's process needs in order to use the packages of its bundles. */
import { join, relative } from "node:path";
import { findProgram } from "../base/find_program.ts";
import { isWithin, isWithinAny, kindOnDisk, overlap, realPath } from "../base/paths.ts";
import type { Bundle, InstalledPackage, Permissions } from "../plan/plan.ts";
import { ensureTree, treeOf } from "./package_tree.ts";
import { readableIn } from "./readable_packages.ts";
import { placeInTree } from "./tree_imports.ts";

export interface PackageAccess {
  /** The flags that say where Deno finds packages. Neither choice lets it reach a registry. */
  flags: string[];
  /** What the PD may read with no grant. Each exists, and holds no link to anything else. */
  read: string[];
  /** The folders of a package and its dependencies, if the PD has a package of this name. */
  foldersOf(name: string): string[] | undefined;
  /** `path`, and its copy in the tree if it has one. */
  withCopy(path: string): string[];
}

/** It makes the bundles' tree if that is missing from the cache. */
export function packageAccess(bundles: Bundle[]): PackageAccess {
  const tree = ensureTree(bundles);
  const sets = bundles.flatMap(({ installed }) => installed ?? []);
  const byId = new Map(sets.flatMap((set) => set.packages.map((each) => [each.id, each])));
  const loaded = new Set(sets.flatMap((set) => set.loaded ? set.packages.map(({ id }) => id) : []));
  const withheld = sets.flatMap((set) => set.withheld);
  const copyOf = (each: InstalledPackage) =>
    tree && loaded.has(each.id) ? [join(tree, placeInTree(each))] : [];
  const placesOf = (each: InstalledPackage) => [
    ...kindOnDisk(each.root) ? readableIn(each.root, withheld) : [],
    ...copyOf(each),
  ];
  const roots = new Set(byId.values().map(({ root }) => root));
  const outermost = byId.values().map(({ root }) => root)
    .filter((root) => !isWithinAny(join(root, ".."), roots) && kindOnDisk(root));
  const aliases = sets.flatMap((set) => set.aliases)
    .filter(([path, root]) => realPath(path) === root && !withheld.some((at) => overlap(at, root)))
    .map(([path]) => path);

  return {
    flags: !tree ? ["--no-config", "--no-npm"] : [
      `--config=${join(tree, "deno.json")}`,
      `--import-map=${join(tree, "imports.json")}`,
      "--cached-only",
      ...loaded.size > 0 ? [`--preload=${join(tree, "package_setup.mjs")}`] : ["--no-npm"],
    ],
    read: [
      ...tree ? [tree] : [],
      ...outermost.flatMap((root) => readableIn(root, withheld)),
      ...aliases,
    ],
    foldersOf(name) {
      const found = new Set(byId.values().filter((each) => each.name === name));
      for (const { dependencies } of found) {
        for (const id of Object.values(dependencies)) found.add(byId.get(id)!);
      }
      return found.size > 0 ? [...found].flatMap(placesOf) : undefined;
    },
    withCopy: (path) => [
      path,
      ...[...byId.values()].flatMap((each) => {
        if (isWithin(each.root, path)) return copyOf(each);
        if (!isWithin(path, each.root)) return [];
        return copyOf(each).map((copy) => join(copy, relative(each.root, path))).filter(kindOnDisk);
      }),
    ],
  };
}

/** The package that a path lies in, in the tree or not, and that path as it is installed. */
export function packageAt(
  bundles: Bundle[],
  path: string,
): { name: string; path: string; fetched: boolean } | undefined {
  const tree = treeOf(bundles);
  const innermostFirst = bundles.flatMap(({ installed }) => installed?.packages ?? [])
    .sort((a, b) => b.root.length - a.root.length);
  for (const each of innermostFirst) {
    const place = [each.root, ...tree ? [join(tree, placeInTree(each))] : []]
      .find((place) => isWithin(path, place));
    if (!place) continue;
    return { name: each.name, path: join(each.root, relative(place, path)), fetched: each.fixed };
  }
}

/** The same grants, with each package that they name replaced by its files. */
export function withPackages(permissions: Permissions, packages: PackageAccess): Permissions {
  const { exec, native, run, ffi } = permissions;
  const expand = (entries: string[], byName: (name: string) => string[]) =>
    entries.flatMap((entry) => entry.startsWith("/") ? packages.withCopy(entry) : byName(entry));
  // A program that a package ships lies in it or in a dependency, under the package's name.
  const programs = (name: string) => {
    const shipped = (packages.foldersOf(name) ?? [])
      .flatMap((folder) => [join(folder, name), join(folder, "bin", name)]).filter(isProgram);
    const isOnPath = findProgram(name, Deno.env.get("PATH") ?? "");
    return shipped.length === 0 || isOnPath ? [name, ...shipped] : shipped;
  };
  const addons = (name: string) => packages.foldersOf(name) ?? [];
  return {
    ...permissions,
    ...Array.isArray(exec) && { exec: expand(exec, programs) },
    ...Array.isArray(run) && { run: expand(run, (name) => [name]) },
    ...Array.isArray(native) && { native: expand(native, addons) },
    ...Array.isArray(ffi) && { ffi: expand(ffi, addons) },
  };
}

function isProgram(path: string): boolean {
  try {
    const { isFile, mode } = Deno.lstatSync(path);
    return isFile && (mode! & 0o111) !== 0;
  } catch {
    return false;
  }
}
