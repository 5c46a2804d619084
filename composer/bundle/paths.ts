import { dirname } from "node:path";

/** Whether `path` is `folder` or lies in it. Both are absolute and normal. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder === "/" ? folder : `${folder}/`);
}

/** `path`, then each folder above it. */
export function* upwardFrom(path: string): Generator<string> {
  for (; path !== "/"; path = dirname(path)) yield path;
  yield "/";
}
