import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { upwardFrom } from "../composer/base/paths.ts";
import { readDescription } from "../composer/description/read_description.ts";
import { readText } from "../composer/description/read_text.ts";

/**
 * The folders that a plugin may import from, whatever the working folder: that of the nearest
 * `deno.json`, and that of the nearest description with its `sources`.
 */
export function projectOf(plugin: string): string[] {
  if (!existsSync(plugin)) return [];
  const nearest = (...names: string[]): string[] =>
    [...upwardFrom(dirname(resolve(plugin)))]
      .filter((folder) => names.some((name) => existsSync(join(folder, name)))).slice(0, 1);
  return [...nearest("deno.json", "deno.jsonc"), ...nearest("system.yaml").flatMap(withSources)];
}

function withSources(folder: string): string[] {
  const { text } = readText(join(folder, "system.yaml"));
  const { document } = readDescription(text, new Map(Object.entries(Deno.env.toObject())));
  const sources = (document?.description.sources ?? []).map((path) => resolve(folder, path));
  return [folder, ...sources.filter((path) => existsSync(path))];
}
