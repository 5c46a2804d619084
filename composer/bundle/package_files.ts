/** Which file a path into a package means. As in Deno, `browser` and `module` are not read. */
import { basename, join, matchesGlob, relative } from "node:path";
import { type Config, readConfig, textAt } from "./config_file.ts";
import type { Observer } from "./observations.ts";
import { lookUpPackageMap } from "./package_map.ts";

export interface Package {
  /** Its real path. */
  root: string;
  manifest: Config;
  /** It is a folder of the user's, not something that a package manager installed. */
  local: boolean;
}

const EXTENSIONS = ["", ".js", ".json", ".node", ".ts", ".tsx", ".jsx", ".mjs", ".cjs"];

/** The file at `path`, found as `require` would: by adding an extension, or inside a folder. */
export function probe(observer: Observer, path: string): string | undefined {
  const withExtension = (stem: string) =>
    EXTENSIONS.values().map((extension) => observer.file(stem + extension)).find(Boolean);
  const file = withExtension(path) ?? observer.file(path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2"));
  if (file || !observer.folder(path)) return file;
  const main = textAt(readConfig(observer, join(path, "package.json")), "main");
  const stems = [...main ? [main, join(main, "index")] : [], "index"];
  return stems.values().map((stem) => withExtension(join(path, stem))).find(Boolean);
}

/** `subpath` is "" or `/path`. */
export function exportedPath(
  { root, manifest }: Package,
  { subpath, required }: { subpath: string; required: boolean },
): string | undefined {
  if (!manifest.exports) return join(root, subpath || "/");
  const target = lookUpPackageMap(manifest.exports, { key: `.${subpath}`, required });
  return target && join(root, target);
}

export function hasSideEffects(
  { root, manifest: { sideEffects } }: Package,
  path: string,
): boolean {
  if (!Array.isArray(sideEffects)) return sideEffects !== false;
  return sideEffects.some((pattern) => {
    if (typeof pattern !== "string" || !isCheap(pattern)) return true;
    const name = pattern.includes("/") ? relative(root, path) : basename(path);
    return matchesGlob(name, pattern.replace(/^\.\//, ""));
  });
}

/** Matching can take exponential time in the number of wildcards and braces. */
function isCheap(pattern: string): boolean {
  return pattern.length <= 256 && !/[{(]/.test(pattern) && pattern.split(/\*+/).length <= 4;
}
