/** Questions about absolute, normalised paths. */
import { basename, dirname, isAbsolute, join, relative } from "node:path";

/** Whether `path` is `folder` or lies under it. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder === "/" ? folder : `${folder}/`);
}

export function overlap(a: string, b: string): boolean {
  return isWithin(a, b) || isWithin(b, a);
}

/** `path` and each folder above it. */
export function lineage(path: string): string[] {
  const paths = [path];
  for (let above = dirname(path); above !== paths.at(-1); above = dirname(above)) paths.push(above);
  return paths;
}

/** `path` with links resolved, as far as it exists. */
export function realPath(path: string): string {
  const missing: string[] = [];
  for (const existing of lineage(path)) {
    try {
      return join(Deno.realPathSync(existing), ...missing);
    } catch {
      missing.unshift(basename(existing));
    }
  }
  return path;
}

export function kindOnDisk(path: string): "file" | "folder" | undefined {
  try {
    const { isFile, isDirectory } = Deno.statSync(path);
    return isFile ? "file" : isDirectory ? "folder" : undefined;
  } catch {
    return undefined;
  }
}

/** Relative to `folder` if it lies there. */
export function displayPath(path: string, folder: string = Deno.cwd()): string {
  return isAbsolute(path) && isWithin(path, folder) ? relative(folder, path) || "." : path;
}
