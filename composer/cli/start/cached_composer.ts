/**
 * Runs the composer from a bundle in the cache. The first time that a command succeeds, the code that
 * V8 has compiled for it is kept too. Deno's own cache would hold only each module's top level.
 */
import { join } from "node:path";
import { constants, Script } from "node:vm";
import { markUsed, writeAtomically } from "../../base/cache_files.ts";
import { cacheFolder } from "../../base/cache_folder.ts";
import { digest } from "../../base/digest.ts";
import { type Observations, stillHold } from "../../bundle/observations.ts";
import { loadRecipe, storeRecipe } from "../../bundle/recipes.ts";
import { ROOT } from "../../base/root.ts";

export interface ComposerRecipe {
  script: string;
  compiled: [command: string, path: string][];
  /** They cover those files as well as the sources, so one that was altered is never run. */
  observations: Observations;
}

const KEY = JSON.stringify(["composer script", ROOT, Deno.version.deno]);
/** Deno analyses what a literal `import()` names at every start, whether it is needed or not. */
const BUILDER = "./build_composer.ts";

/** Returns the exit status. The whole bundle is in memory, so a system may outlive the cache. */
export async function runComposer(): Promise<number> {
  const recipe = await upToDate();
  const [command] = Deno.args;
  const compiled = new Map(recipe.compiled).get(command);
  const script = new Script(Deno.readTextFileSync(recipe.script), {
    filename: recipe.script,
    cachedData: compiled === undefined ? undefined : Deno.readFileSync(compiled),
    importModuleDynamically: constants.USE_MAIN_CONTEXT_DEFAULT_LOADER,
  });
  const module = { exports: {} as { status: Promise<number> } };
  script.runInThisContext()(module, import.meta.resolve);
  const status = await module.exports.status;
  if (status === 0 && !compiled && !Deno.args.includes("--help")) {
    // Without it, the next start is merely slower.
    await keepCompiled(recipe.script, command, new Uint8Array(script.createCachedData()))
      .catch(() => {});
  }
  return status;
}

async function upToDate(): Promise<ComposerRecipe> {
  let recipe = await loadRecipe<ComposerRecipe>(KEY);
  const stored = JSON.stringify(recipe);
  if (!recipe || !await stillHold(recipe.observations)) {
    const builder: { buildComposer(): Promise<ComposerRecipe> } = await import(BUILDER);
    recipe = await builder.buildComposer();
  }
  // A recipe whose stamps were brought up to date spares the next start the hashing.
  if (JSON.stringify(recipe) !== stored) await storeRecipe(KEY, recipe);
  [recipe.script, ...recipe.compiled.map(([, path]) => path)].forEach(markUsed);
  return recipe;
}

async function keepCompiled(
  script: string,
  command: string,
  code: Uint8Array<ArrayBuffer>,
): Promise<void> {
  // The sources may have changed while the command ran, or another may have been first.
  const recipe = await loadRecipe<ComposerRecipe>(KEY);
  if (recipe?.script !== script || new Map(recipe.compiled).has(command)) return;
  const hash = await digest(code);
  const path = join(cacheFolder("composer"), `${hash}.code`);
  writeAtomically(path, code);
  recipe.compiled.push([command, path]);
  recipe.observations.contents.push([path, hash, ""]);
  await storeRecipe(KEY, recipe);
}
