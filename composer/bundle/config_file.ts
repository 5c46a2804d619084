import stripJsonComments from "strip-json-comments";
import { decodeSource } from "./decode_source.ts";
import type { Observer } from "./observations.ts";
import { BundleError } from "./problem.ts";

/** A JSON object from a file that a plugin's author wrote. Nothing in it has a known shape. */
export type Config = Readonly<Record<string, unknown>>;

const parsed = new WeakMap<Uint8Array, Config>();

export function readConfig(observer: Observer, path: string): Config | undefined {
  const file = observer.file(path);
  if (!file) return;
  const bytes = observer.read(file);
  if (!parsed.has(bytes)) {
    try {
      const json = stripJsonComments(decodeSource(bytes), { trailingCommas: true });
      parsed.set(bytes, asConfig(json.trim() ? JSON.parse(json) : {}));
    } catch {
      // The parser's own message quotes the file, which may be a link to anything.
      throw new BundleError("bad-project-file", `${path} is not valid JSON`);
    }
  }
  return parsed.get(bytes);
}

export function firstConfig(observer: Observer, paths: string[]): Config | undefined {
  return paths.values().map((path) => readConfig(observer, path)).find(Boolean);
}

export function asConfig(value: unknown): Config {
  return typeof value === "object" && value !== null ? value as Config : {};
}

/** `object[key]`, if that is a string. */
export function textAt(object: unknown, key: string): string | undefined {
  const value = asConfig(object)[key];
  return typeof value === "string" ? value : undefined;
}
