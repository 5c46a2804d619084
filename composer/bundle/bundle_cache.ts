/**
 * Bundles are stored under their hash. Beside them, a recipe per entry says which bundle the entry
 * gave, and from what. Whatever is missing, cut short or altered is simply built again.
 */
import { join } from "node:path";
import { cacheFolder } from "../cache_folder.ts";
import type { Take } from "./boundary.ts";
import { markUsed, pruneUnused, writeAtomically } from "./cache_files.ts";
import { digest } from "./digest.ts";
import { type Observations, stampIfContent } from "./observations.ts";

export interface Recipe {
  hash: string;
  packages: string[];
  definesMain: boolean;
  /** The real path of the entry, if that is one of the user's files. */
  entry?: string;
  takes: Take[];
  observations: Observations;
}

const verifiedStamps = new Map<string, string>();

export async function storeBundle(code: string): Promise<string> {
  const hash = await digest(code);
  if (!await verifiedBundle(hash)) writeAtomically(bundlePath(hash), code);
  pruneUnused(cacheFolder("bundles"));
  return hash;
}

/** The bundle's path, if the file there has that hash. */
export async function verifiedBundle(hash: string): Promise<string | undefined> {
  const path = bundlePath(hash);
  const known = verifiedStamps.get(path);
  const stamp = await stampIfContent(path, { hash, stamp: known ?? "" });
  if (stamp === undefined) return;
  verifiedStamps.set(path, stamp);
  if (stamp !== known) markUsed(path);
  return path;
}

/** A recipe's first line is a hash of the rest and of its key, so it fits no other entry. */
export async function storeRecipe(key: string, recipe: Recipe): Promise<void> {
  const body = JSON.stringify(recipe);
  writeAtomically(await recipePath(key), `${await digest(key + body)}\n${body}`);
  pruneUnused(cacheFolder("recipes"));
}

export async function loadRecipe(key: string): Promise<Recipe | undefined> {
  const path = await recipePath(key);
  try {
    if (!Deno.statSync(path).isFile) return;
    const [hash, body] = Deno.readTextFileSync(path).split("\n");
    if (await digest(key + body) !== hash) return;
    markUsed(path);
    return JSON.parse(body);
  } catch { /* There is none. */ }
}

function bundlePath(hash: string): string {
  return join(cacheFolder("bundles"), `${hash}.mjs`);
}

async function recipePath(key: string): Promise<string> {
  return join(cacheFolder("recipes"), await digest(key));
}
