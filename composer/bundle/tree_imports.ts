/**
 * A tree's import map. By it a bundle reaches the tree, and so does code that no bundle holds: a
 * spawned PD's `code`, or a file that the PD loads under a `read` grant.
 */
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { kindOnDisk } from "../base/paths.ts";
import type { Bundle, InstalledPackage } from "../plan/plan.ts";
import { lookUpPackageMap } from "./package_map.ts";

/** What a bundle puts before a path in the tree. */
export const IN_TREE = "#bulkhead-tree/";

/** The package's folder, from the tree's. Its dependencies are linked beside it. */
export function placeInTree({ id, name }: Pick<InstalledPackage, "id" | "name">): string {
  return `node_modules/.store/${id}/node_modules/${name}`;
}

export function escapePath(path: string): string {
  return pathToFileURL(`/${path}`).pathname.slice(1);
}

interface Contents {
  packages: Map<string, InstalledPackage>;
  named: [specifier: string, id: string][];
  provided: Bundle[];
}

export function importMapOf(tree: string, contents: Contents): Record<string, string> {
  const imports = new Map<string, string>();
  for (const { path, provides = [] } of contents.provided) {
    for (const specifier of provides) imports.set(specifier, pathToFileURL(path).href);
  }
  for (const [specifier, id] of contents.named.toReversed()) {
    const place = placeInTree(contents.packages.get(id)!);
    for (const [subpath, target] of exportsOf(join(tree, place))) {
      imports.set(specifier + subpath, `./${escapePath(join(place, target))}`);
    }
  }
  return { ...Object.fromEntries(imports), [IN_TREE]: "./" };
}

/** Each subpath that `import` can name, with its file. One that ends in a slash is a folder. */
function exportsOf(root: string): [subpath: string, target: string][] {
  const { exports, main } = manifestIn(root);
  if (!exports) {
    const stem = typeof main === "string" ? main : "index";
    const file = [stem, `${stem}.js`, `${stem}/index.js`, "index.js"]
      .find((each) => kindOnDisk(join(root, each)) === "file");
    return [["/", "/"], ...file && isInside(file) ? [["", file] as [string, string]] : []];
  }
  const targetOf = (key: string) => lookUpPackageMap(exports, { key, required: false });
  const keys = [".", ...Object.keys(exports).filter((key) => key.startsWith("./"))];
  return keys.flatMap((key) => key.includes("*") ? expand(key, targetOf(key), root) : [key])
    .flatMap((key) => {
      const target = targetOf(key);
      const isUsable = target && isInside(target) && !key.endsWith("/");
      return isUsable ? [[key.slice(1), target] as [string, string]] : [];
    });
}

/** An import map has no patterns, so it gets a key for each file that one matches. */
function expand(key: string, target: string | undefined, root: string): string[] {
  const [head, tail, ...more] = target?.split("*") ?? [];
  if (tail === undefined || more.length > 0 || !isInside(head)) return [];
  return [...filesBelow(root, head.replace(/\/[^/]*$/, ""))]
    .filter((file) => file.startsWith(head) && file.endsWith(tail))
    .filter((file) => !/\.(map|d\.[cm]?ts)$/.test(file))
    .map((file) => key.replace("*", () => file.slice(head.length, file.length - tail.length)));
}

function* filesBelow(root: string, folder: string): Generator<string> {
  if (kindOnDisk(join(root, folder)) !== "folder") return;
  for (const { name, isDirectory } of Deno.readDirSync(join(root, folder))) {
    if (isDirectory) yield* filesBelow(root, `${folder}/${name}`);
    else yield `${folder}/${name}`;
  }
}

function isInside(path: string): boolean {
  return !path.split("/").includes("..");
}

function manifestIn(root: string): { exports?: object; main?: unknown } {
  try {
    return JSON.parse(Deno.readTextFileSync(join(root, "package.json")).trim()) ?? {};
  } catch {
    return {}; // Deno says what is wrong with it to the code that imports it.
  }
}
