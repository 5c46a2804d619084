/** Works out what a build holds, from what the bundler looked at while the system was checked. */
import { basename, dirname, join, relative } from "node:path";
import { Failure } from "../base/errors.ts";
import { isWithin, isWithinAny, kindOnDisk, linkAt, realPath, upwardFrom } from "../base/paths.ts";
import { ownFile, ROOT } from "../base/root.ts";
import { fetchKeyOf } from "../bundle/boundary.ts";
import type { Made } from "../bundle/bundle.ts";
import { isOwn } from "../bundle/own_files.ts";
import type { FetchedGraph, PackageSet, Plan } from "../plan/plan.ts";

/** Each path is relative to the build's folder. */
export interface Contents {
  description: string;
  /** Where each file is copied from. */
  files: Map<string, string>;
  links: Map<string, string>;
  open: string[];
  fetched: Record<string, FetchedGraph>;
}

/** Where the packages from a registry go. */
const FETCHED = ".packages";
const PROJECT_FILES = ["deno.json", "deno.jsonc", "package.json", "tsconfig.json"];

/** `out` is the build's own folder, which may lie among the sources. */
export function gather(plan: Plan, made: Made[], out: string): Contents {
  const found = new Found(plan, out);
  const fetchedRoots = new Set(
    made.flatMap(({ recipe }) => recipe.fetched.all.map((it) => it.root)),
  );
  for (const { recipe: { observations, takes }, bundle } of made) {
    const taken = takes.filter(({ as }) => as !== "absent").map(({ path }) => path);
    const settings = observations.contents.map(([path]) => path)
      .filter((path) => /\.jsonc?$/.test(path) && !isBulkheads(path));
    for (const path of [...taken, ...settings]) {
      if (!isWithinAny(path, fetchedRoots)) found.files.add(path);
    }
    if (bundle.installed) found.addPackages(bundle.installed);
  }
  found.addPlugins();
  found.addPrograms();
  found.addLinksTo(made.flatMap(({ recipe }) => recipe.observations.places));

  const root = commonFolder([...found.files, ...found.links.keys(), ...found.anchors()]);
  const inBuild = (path: string) => relative(root, path);
  const files = new Map([...found.files].map((path) => [inBuild(path), path]));
  // Some ways of copying a folder leave out what is empty.
  for (const folder of found.folders) {
    const isEmpty = !found.files.values().some((path) => isWithin(path, folder));
    if (isEmpty) files.set(inBuild(join(folder, ".keep")), "/dev/null");
  }
  const links = new Map(
    [...found.links].map(([path, to]) => [inBuild(path), relative(dirname(path), to) || "."]),
  );
  const open = found.openFolders().map(inBuild).sort();
  const fetched = addFetched(made, { files, root });
  return { description: inBuild(plan.file), files, links, open, fetched };
}

/** The user's files, by their real paths. */
class Found {
  readonly files = new Set<string>();
  readonly links = new Map<string, string>();
  /** Those that the description names, and so must exist. */
  readonly folders: Set<string>;
  readonly #plan: Plan;
  readonly #out: string;

  constructor(plan: Plan, out: string) {
    [this.#plan, this.#out] = [plan, out];
    this.files.add(plan.file);
    const plugins = plan.pds.flatMap(({ template }) => template?.plugins ?? []);
    this.folders = new Set([...plan.sources.map(realPath), ...plugins]);
    for (const path of plan.sources) this.#addLinksOn(path);
  }

  /** Paths that the build's top must lie above, although no file is there. */
  anchors(): string[] {
    return [...this.folders].map((folder) => join(folder, "_"));
  }

  addPackages({ packages, withheld }: PackageSet): void {
    const skipped = new Set(withheld);
    for (const { root, fixed } of packages) {
      if (fixed || isWithinAny(root, skipped)) continue;
      // The packages that it carries come in their own right.
      this.#addFolder(root, (path) => skipped.has(path) || path === join(root, "node_modules"));
    }
  }

  /** A plugin is bundled only when it is spawned, so all that it may import must be there. */
  addPlugins(): void {
    const { pds, sources, secretFiles = [] } = this.#plan;
    const secrets = secretFiles.map(({ path }) => path);
    for (const { template } of pds) {
      if (!template?.plugins.length) continue;
      const closed = new Set([...secrets, ...template.forbidden, ...this.#written()]);
      const skips = (path: string) => closed.has(path) || /^\.|^node_modules$/.test(basename(path));
      for (const folder of template.plugins) this.#addFolder(folder, skips);
      for (const folder of sources.map(realPath)) {
        if (!closed.has(folder)) this.#addFolder(folder, skips);
        const settings = [...upwardFrom(folder)]
          .flatMap((above) => PROJECT_FILES.map((name) => join(above, name)));
        for (const path of settings) {
          if (kindOnDisk(path) === "file" && !isBulkheads(path)) this.files.add(realPath(path));
        }
      }
    }
  }

  /** The programs and libraries that the project itself holds. */
  addPrograms(): void {
    for (const { permissions: { exec, native, run, ffi } } of this.#plan.pds) {
      const entries = [exec, native, run, ffi].flatMap((list) => Array.isArray(list) ? list : []);
      for (const path of entries.filter((path) => isWithin(path, this.#plan.folder))) {
        if (kindOnDisk(path) !== "file") continue;
        this.files.add(realPath(path));
        this.#addLinksOn(path);
      }
    }
  }

  /** The links by which the bundler came to any of these files. */
  addLinksTo(places: [path: string, place: string][]): void {
    const held = new Set(this.files.values().flatMap(upwardFrom));
    for (const [path, place] of places) {
      const real = place.replace(/\/$/, "");
      if (real !== path && held.has(real)) this.#addLinksOn(path);
    }
    for (const [path, to] of this.links) if (!held.has(to)) this.links.delete(path);
  }

  /** The folders of plugins that an application or a PD may replace. */
  openFolders(): string[] {
    const { pds } = this.#plan;
    const written = this.#written();
    const isOpen = (folder: string) =>
      pds.some(({ embedded }) => embedded) ||
      written.some((path) => isWithin(folder, path) || isWithin(path, folder));
    return [...new Set(pds.flatMap(({ template }) => template?.plugins ?? []))].filter(isOpen);
  }

  #written(): string[] {
    return this.#plan.pds.flatMap(({ permissions: { write = [] } }) => write === true ? [] : write)
      .map(realPath);
  }

  #addLinksOn(path: string): void {
    for (const step of upwardFrom(path)) {
      if (linkAt(step) === undefined) continue;
      this.links.set(join(realPath(dirname(step)), basename(step)), realPath(step));
    }
  }

  #addFolder(folder: string, skips: (path: string) => boolean): void {
    for (const [path, isLink] of walk(folder, (path) => path === this.#out || skips(path))) {
      if (isLink) this.links.set(path, realPath(path));
      else this.files.add(path);
    }
  }
}

function addFetched(
  made: Made[],
  { files, root: top }: { files: Map<string, string>; root: string },
): Contents["fetched"] {
  const graphs = new Map<string, FetchedGraph>();
  for (const { job, recipe: { fetched } } of made) {
    if (fetched.all.length === 0) continue;
    // In Deno's cache, a folder's name is the version, and a number if there are several copies.
    const places = new Map(
      fetched.all.map(({ root, name }) => [root, join(FETCHED, name, basename(root))]),
    );
    const key = fetchKeyOf(job, top);
    const graph = graphs.get(key) ?? { requested: {}, all: [] };
    graphs.set(key, graph);
    for (const [specifier, root] of Object.entries(fetched.requested).sort()) {
      graph.requested[specifier] ??= places.get(root)!;
    }
    for (const each of fetched.all) {
      const root = places.get(each.root)!;
      if (graph.all.some((known) => known.root === root)) continue;
      graph.all.push({
        ...each,
        root,
        dependencies: each.dependencies.map((at) => places.get(at)!),
      });
      for (const [path, isLink] of walk(each.root, () => false)) {
        if (!isLink) files.set(join(root, relative(each.root, path)), path);
      }
    }
    graph.all.sort((a, b) => a.root < b.root ? -1 : 1);
  }
  return Object.fromEntries([...graphs].sort(([a], [b]) => a < b ? -1 : 1));
}

function* walk(
  folder: string,
  skips: (path: string) => boolean,
): Generator<[path: string, isLink: boolean]> {
  let entries: Deno.DirEntry[];
  try {
    entries = [...Deno.readDirSync(folder)];
  } catch (error) {
    throw new Failure(`cannot list ${folder}: ${(error as Error).message}`);
  }
  for (const { name, isDirectory, isFile, isSymlink } of entries) {
    const path = join(folder, name);
    if (skips(path)) continue;
    if (isDirectory) yield* walk(path, skips);
    else if (isFile || isSymlink) yield [path, isSymlink];
  }
}

/** A system may lie in Bulkhead's own repository, as the examples do. */
function isBulkheads(path: string): boolean {
  return dirname(path) === ROOT || isOwn(path) || isWithin(path, ownFile("composer"));
}

function commonFolder(paths: string[]): string {
  let folder = dirname(paths[0]);
  for (const path of paths) while (!isWithin(path, folder)) folder = dirname(folder);
  return folder;
}
