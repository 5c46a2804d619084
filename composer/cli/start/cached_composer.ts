import { fileURLToPath } from "node:url";
import { kindOnDisk } from "../../base/paths.ts";
import { markUsed } from "../../base/cache_files.ts";
import { type Observations, stillHold } from "../../bundle/observations.ts";
import { loadRecipe, storeRecipe } from "../../bundle/recipes.ts";
import { ROOT } from "../../base/root.ts";

export interface ComposerRecipe {
  /** The files of the bundle. The first is its entry. */
  chunks: string[];
  /** They cover the chunks as well as the sources, so a chunk that was altered is never run. */
  observations: Observations;
}

/** Deno analyses what a literal `import()` names at every start, whether it is needed or not. */
const BUILDER = "./build_composer.ts";

/** The key of the global symbol whose function the bundle awaits before it imports a chunk. */
export const BEFORE_CHUNK = "bulkhead.beforeChunk";

/** The entry of an up-to-date bundle of the composer. */
export function cachedComposer(): Promise<string> {
  let restoring: Promise<unknown> | undefined;
  // A system may outlive the cache, and the same sources give the same chunks again.
  Reflect.set(globalThis, Symbol.for(BEFORE_CHUNK), (chunk: URL) => {
    if (restoring || kindOnDisk(fileURLToPath(chunk))) return restoring;
    return restoring = upToDate().finally(() => restoring = undefined);
  });
  return upToDate();
}

async function upToDate(): Promise<string> {
  const key = JSON.stringify(["composer", ROOT]);
  let recipe = await loadRecipe<ComposerRecipe>(key);
  const stored = JSON.stringify(recipe);
  if (!recipe || !await stillHold(recipe.observations)) {
    const builder: { buildComposer(): Promise<ComposerRecipe> } = await import(BUILDER);
    recipe = await builder.buildComposer();
  }
  // A recipe whose stamps were brought up to date spares the next start the hashing.
  if (JSON.stringify(recipe) !== stored) await storeRecipe(key, recipe);
  recipe.chunks.forEach(markUsed);
  return recipe.chunks[0];
}
