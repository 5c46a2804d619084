/**
 * A recipe says what a build gave, and from what. Its first line is a hash of the rest and of its
 * key, so one that is cut short, edited or meant for another entry counts as none.
 */
import { join } from "node:path";
import { cacheFolder } from "../base/cache_folder.ts";
import { markUsed, pruneUnused, writeAtomically } from "../base/cache_files.ts";
import { digest } from "../base/digest.ts";

export async function storeRecipe(key: string, recipe: object): Promise<void> {
  const body = JSON.stringify(recipe);
  writeAtomically(await pathOf(key), `${await digest(key + body)}\n${body}`);
  pruneUnused(cacheFolder("recipes"));
}

export async function loadRecipe<Recipe>(key: string): Promise<Recipe | undefined> {
  const path = await pathOf(key);
  try {
    if (!Deno.statSync(path).isFile) return;
    const [hash, body] = Deno.readTextFileSync(path).split("\n");
    if (await digest(key + body) !== hash) return;
    markUsed(path);
    return JSON.parse(body);
  } catch { /* There is none. */ }
}

async function pathOf(key: string): Promise<string> {
  return join(cacheFolder("recipes"), await digest(key));
}
