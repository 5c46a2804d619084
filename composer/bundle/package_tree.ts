/**
 * A tree is a `node_modules` folder in the cache that holds one PD's packages and no others, so
 * that the PD's own Deno can resolve and load them. Deno asks no permission for what lies in its
 * `node_modules`, and if told to use the project's it asks none for any folder of that name. So a
 * tree must hold no link that leads out of it. Its files are hard links, or copies where need be.
 */
import { dirname, join, relative } from "node:path";
import process from "node:process";
import {
  markUsed,
  pruneUnused,
  remove,
  unwritableCache,
  writeAtomically,
} from "../base/cache_files.ts";
import { cacheFolder, cacheRoot } from "../base/cache_folder.ts";
import { isWithin, isWithinAny, kindOnDisk, realPath } from "../base/paths.ts";
import { ownFile } from "../base/root.ts";
import type { Bundle, InstalledPackage, PackageSet } from "../plan/plan.ts";
import { importMapOf, placeInTree } from "./tree_imports.ts";

/** A file that had to be copied and whose original may be edited, with that original's stamp. */
type Copy = [from: string, to: string, stamp: string];

const COPIES = "copies.json";
const DAY_MS = 24 * 60 * 60 * 1000;
const inUse = new Set<string>();

/** The place of the tree for these bundles. There is none if they hold all that they import. */
export function treeOf(bundles: Bundle[]): string | undefined {
  const { sets, provided } = contentsOf(bundles);
  const hashes = new Set([...sets, ...provided].map(({ hash }) => hash));
  if (hashes.size === 0) return;
  const sum = hashes.values().reduce((sum, hash) => sum + BigInt(`0x${hash.slice(0, 24)}`), 0n);
  return join(realPath(join(cacheRoot(), "packages")), sum.toString(16));
}

function contentsOf(bundles: Bundle[]): { sets: PackageSet[]; provided: Bundle[] } {
  return {
    sets: bundles.flatMap(({ installed }) => installed?.loaded ? [installed] : []),
    provided: bundles.filter(({ provides }) => provides),
  };
}

/** `treeOf`, made or brought up to date. */
export function ensureTree(bundles: Bundle[]): string | undefined {
  const tree = treeOf(bundles);
  if (!tree) return;
  cacheFolder("packages");
  try {
    if (kindOnDisk(join(tree, "deno.json"))) refreshCopies(tree);
    else makeTree(tree, contentsOf(bundles));
  } catch (error) {
    throw unwritableCache(error);
  }
  keepFresh(tree);
  return tree;
}

/** A PD may load a file weeks after it started. */
function keepFresh(tree: string): void {
  markUsed(tree);
  if (inUse.size === 0) Deno.unrefTimer(setInterval(() => inUse.forEach(markUsed), DAY_MS));
  inUse.add(tree);
}

function makeTree(tree: string, contents: { sets: PackageSet[]; provided: Bundle[] }): void {
  pruneUnused(dirname(tree));
  const draft = Deno.makeTempDirSync({ dir: dirname(tree), suffix: ".draft" });
  try {
    fill(draft, contents);
    if (kindOnDisk(tree) && !kindOnDisk(join(tree, "deno.json"))) remove(tree);
    Deno.renameSync(draft, tree);
  } catch (error) {
    remove(draft);
    if (!kindOnDisk(join(tree, "deno.json"))) throw error; // Or else another composer was first.
  }
}

function fill(tree: string, { sets, provided }: { sets: PackageSet[]; provided: Bundle[] }): void {
  const byId = new Map(sets.flatMap((set) => set.packages.map((each) => [each.id, each])));
  const folderOf = (id: string) => join(tree, placeInTree(byId.get(id)!));
  const withheld = new Set(sets.flatMap(({ withheld }) => withheld));
  const copies: Copy[] = [];
  Deno.mkdirSync(join(tree, "node_modules"));
  for (const each of byId.values()) mirror(each, { to: folderOf(each.id), withheld, copies });
  for (const { id, name, dependencies } of byId.values()) {
    const store = folderOf(id).slice(0, -name.length);
    for (const [as, target] of Object.entries(dependencies)) link(store + as, folderOf(target));
  }

  // A package may lean on one that it does not declare, as it could in a flat node_modules.
  const named = sets.flatMap(({ names }) => Object.entries(names));
  const all = [...named, ...byId.values().map(({ name, id }) => [name, id])];
  for (const [name, id] of all) {
    if (!/:|.@/.test(name)) link(join(tree, "node_modules", name), folderOf(id));
  }
  for (const { main, packages } of new Map(sets.map((set) => [set.hash, set])).values()) {
    const owner = main && packages.filter(({ root }) => isWithin(main, root))
      .sort((a, b) => b.root.length - a.root.length)[0];
    if (owner) markAsMain(join(folderOf(owner.id), relative(owner.root, main)));
  }

  const imports = importMapOf(tree, { packages: byId, named, provided });
  // `workspace` keeps Deno from looking for a project above the cache.
  const config = { workspace: [], nodeModulesDir: "auto", lock: false };
  const listed = copies.map(([from, to, stamp]) => [from, relative(tree, to), stamp]);
  Deno.writeTextFileSync(join(tree, COPIES), JSON.stringify(listed));
  // In deno.json, Deno would search the folders of every target at each start.
  Deno.writeTextFileSync(join(tree, "imports.json"), JSON.stringify({ imports }));
  Deno.writeTextFileSync(join(tree, "report.json"), JSON.stringify(harmlessReport()));
  Deno.copyFileSync(ownFile("runtime/package_setup.js"), join(tree, "package_setup.mjs"));
  Deno.writeTextFileSync(join(tree, "deno.json"), JSON.stringify(config));
}

/** What runtime/package_setup.js gives in place of `process.report`. */
function harmlessReport(): object {
  const { header } = process.report.getReport() as { header: Record<string, unknown> };
  const { glibcVersionRuntime, glibcVersionCompiler, arch, platform } = header;
  return {
    header: { glibcVersionRuntime, glibcVersionCompiler, arch, platform },
    sharedObjects: [],
  };
}

function mirror(
  { root, fixed }: InstalledPackage,
  { to, withheld, copies }: { to: string; withheld: Set<string>; copies: Copy[] },
): void {
  const visit = (source: string, target: string): void => {
    Deno.mkdirSync(target, { recursive: true });
    for (const { name, isDirectory, isFile, isSymlink } of Deno.readDirSync(source)) {
      const [from, copy] = [`${source}/${name}`, `${target}/${name}`];
      // What an installed package carries there is a package of the tree in its own right.
      if (name === "node_modules" && source === root && !fixed) continue;
      if (isSymlink) {
        const real = realPath(from);
        if (real !== from && isWithin(real, root)) link(copy, join(to, relative(root, real)));
      } else if (withheld.has(from)) continue;
      else if (isDirectory) visit(from, copy);
      else if (isFile && !share(from, copy) && !fixed) copies.push([from, copy, stampOf(from)]);
    }
  };
  if (isWithinAny(root, withheld)) Deno.mkdirSync(to, { recursive: true });
  else visit(root, to);
  // Without one, Deno would look above the cache for the type of the package's modules.
  const manifest = join(to, "package.json");
  if (!kindOnDisk(manifest)) writeAtomically(manifest, "{}");
}

/** Whether the two are now one file. Otherwise `to` is a copy. */
function share(from: string, to: string): boolean {
  try {
    Deno.linkSync(from, to);
    return true;
  } catch {
    Deno.copyFileSync(from, to);
    return false;
  }
}

/** The first link of a name stays. */
function link(path: string, target: string): void {
  Deno.mkdirSync(dirname(path), { recursive: true });
  try {
    Deno.symlinkSync(relative(dirname(path), target) || ".", path);
  } catch (error) {
    if (!(error instanceof Deno.errors.AlreadyExists)) throw error;
  }
}

/** To Deno the main module is the loader, and a command may do nothing unless it is that itself. */
function markAsMain(path: string): void {
  if (!kindOnDisk(path)) return;
  const text = Deno.readTextFileSync(path);
  if (!text.includes("import.meta.main")) return;
  writeAtomically(path, text.replace(/^(#!.*\n)?/, "$1import.meta.main = true;"));
}

function refreshCopies(tree: string): void {
  const copies: Copy[] = JSON.parse(Deno.readTextFileSync(join(tree, COPIES)));
  const stale = copies.filter(([from, , stamp]) => ![stamp, ""].includes(stampOf(from)));
  for (const copy of stale) {
    const draft = join(tree, `${crypto.randomUUID()}.draft`);
    copy[2] = stampOf(copy[0]);
    Deno.copyFileSync(copy[0], draft);
    Deno.renameSync(draft, join(tree, copy[1]));
  }
  if (stale.length > 0) writeAtomically(join(tree, COPIES), JSON.stringify(copies));
}

/** It is "" for what is no longer a regular file. */
function stampOf(path: string): string {
  try {
    const { isFile, size, mtime } = Deno.lstatSync(path);
    return isFile ? `${size}:${mtime?.getTime()}` : "";
  } catch {
    return "";
  }
}
