/**
 * The installed packages that a PD may read with no grant: those that its code imports or its
 * project lists, and their dependencies. A linked package is never among them, whoever names it.
 */
import { createHash } from "node:crypto";
import { dirname, join } from "node:path";
import { ownFile } from "../base/root.ts";
import type { InstalledPackage, PackageSet } from "../plan/plan.ts";
import { textAt } from "./config_file.ts";
import type { Observer } from "./observations.ts";
import type { Package } from "./package_files.ts";
import type { Survey } from "./readable_packages.ts";
import type { Surroundings } from "./resolver.ts";

interface Request {
  /** The packages that the user's own files can name, by each specifier. */
  named: [specifier: string, Package][];
  /** The links in `node_modules` by which the user's files would open them, and where each leads. */
  aliases?: PackageSet["aliases"];
  /** Other packages that the code was seen to import. */
  imported: Iterable<Package>;
  /** The PD's Deno will load them from a tree. */
  loaded: boolean;
  /** Every path on the way to them is noted, although they are not loaded. */
  thorough?: boolean;
  /** The file in a package that is the PD's program. */
  main?: string;
}

/**
 * A project may list a thousand packages that a PD never loads, and a warm start must not look into
 * them all. A package manager replaces whole packages, so for those it notes the folders they lie in.
 */
export function surveyPackages(request: Request, around: Surroundings): Survey | undefined {
  if (request.loaded || request.thorough) return survey(request, around);
  const found = around.observer.aside(() => survey(request, around));
  for (const { root, name, fixed } of found?.packages ?? []) {
    if (fixed) continue;
    for (const folder of [dirname(root), root.slice(0, -name.length - 1)]) {
      around.observer.list(folder);
    }
  }
  return found;
}

function survey(request: Request, around: Surroundings): Survey | undefined {
  const { observer, packages } = around;
  const named = request.named.filter(([, each]) => !each.local);
  const found = new Map<string, Package>();
  const add = (each: Package) => void (each.local || found.set(each.root, each));
  for (const each of [...named.map(([, each]) => each), ...request.imported]) add(each);
  if (found.size === 0) return;

  const result: Survey = {
    hash: "",
    loaded: request.loaded,
    main: request.main,
    packages: [],
    names: Object.fromEntries(named.map(([name, each]) => [name, idOf(each, around)])),
    aliases: (request.aliases ?? []).filter(([, root]) => found.has(root)),
    links: [],
  };
  const hash = createHash("sha256").update(observer.read(ownFile("runtime/package_setup.js")));
  for (const each of found.values()) {
    const dependencies = packages.dependenciesOf(each).filter(([, { local }]) => !local);
    for (const [, dependency] of dependencies) add(dependency);
    const installed: InstalledPackage = {
      id: idOf(each, around),
      name: packages.nameOf(each),
      root: each.root,
      fixed: packages.isFetched(each),
      dependencies: Object.fromEntries(dependencies.map(([name, to]) => [name, idOf(to, around)])),
    };
    result.packages.push(installed);
    if (installed.fixed) continue; // Deno unpacks no links.
    for (const folder of walk(observer, each.root, result.links)) {
      hash.update(`${observer.changed(folder)},`);
    }
  }
  result.packages.sort((a, b) => a.id < b.id ? -1 : 1);
  return { ...result, hash: hash.update(JSON.stringify(result)).digest("hex") };
}

/** A folder's name in a tree. Two installed copies of one version stay two. */
export function idOf(owner: Package, { packages }: Surroundings): string {
  const version = textAt(owner.manifest, "version")?.replace(/[^\w.-]/g, "").slice(0, 32) ?? "";
  const place = createHash("sha256").update(owner.root).digest("hex").slice(0, 10);
  return `${packages.nameOf(owner).replace(/[^\w.@-]/g, "+").slice(0, 128)}@${version}-${place}`;
}

/** Whether a package, or one that it depends on, needs what only a bundle can hold. */
export function needsBundling(
  start: Package,
  { packages }: Surroundings,
  known: ReadonlySet<string>,
): boolean {
  const seen = new Map([[start.root, start]]);
  for (const each of seen.values()) {
    const { dependencies, peerDependencies } = each.manifest;
    const usesSdk = [dependencies, peerDependencies].some((list) => textAt(list, "bulkhead"));
    if (each.local || usesSdk || known.has(each.root)) return true;
    for (const [, next] of packages.dependenciesOf(each)) seen.set(next.root, next);
  }
  return false;
}

/** Yields each folder, and notes each symbolic link. */
function* walk(observer: Observer, folder: string, links: Survey["links"]): Generator<string> {
  const entries = observer.list(folder);
  yield folder;
  for (const { name, isDirectory, isSymlink } of entries) {
    if (!isDirectory && !isSymlink) continue;
    const path = join(folder, name);
    if (isSymlink) links.push([path, observer.file(path) ?? observer.folder(path) ?? "/"]);
    else yield* walk(observer, path, links);
  }
}
