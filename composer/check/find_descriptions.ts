import { join } from "node:path";
import { readText } from "../description/read_text.ts";

const CONVENTIONAL = /(^|\.)system\.(ya?ml|json)$/i;
const POSSIBLE = /\.(ya?ml|json)$/i;
/** The key `pds` at the top level of YAML, or with a mapping for its value in JSON. */
const YAML_PDS = /^["']?pds["']?[ \t]*:/m;
const JSON_PDS = /"pds"\s*:\s*\{/;

/**
 * The descriptions under a folder, in order: files that are named like one, and other YAML or JSON
 * files that have `pds`. Hidden folders, `node_modules` and links to folders are passed over.
 */
export function findDescriptions(folder: string): string[] {
  const entries = [...Deno.readDirSync(folder)].sort((a, b) => a.name < b.name ? -1 : 1);
  return entries.flatMap(({ name, isDirectory }) => {
    const path = join(folder, name);
    if (name.startsWith(".") || name === "node_modules") return [];
    if (isDirectory) return findDescriptions(path);
    return CONVENTIONAL.test(name) || (POSSIBLE.test(name) && hasPds(path)) ? [path] : [];
  });
}

function hasPds(path: string): boolean {
  const { text } = readText(path);
  if (!/\.json$/i.test(path)) return YAML_PDS.test(text);
  try {
    return JSON_PDS.test(text) && Object.hasOwn(JSON.parse(text), "pds");
  } catch {
    return true;
  }
}
