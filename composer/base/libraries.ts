/** Where the packages that Bulkhead depends on lie, whichever way it was installed. */
import { dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import metadata from "../../package.json" with { type: "json" };
import { upwardFrom } from "./paths.ts";
import { Failure } from "./errors.ts";
import { ROOT } from "./root.ts";

const { "zod-pinned": pinned, ...others } = metadata.dependencies;

/**
 * The exact version of each. The dependency `zod` is a range, so that npm lets an application that
 * imports Bulkhead share its own. The composer and PDs use the copy that is named `zod-pinned`.
 */
export const LIBRARIES: ReadonlyMap<string, string> = new Map(
  Object.entries({ ...others, zod: pinned.slice("npm:zod@".length) }),
);

/** npm's copy if there is one, so that an installed Bulkhead needs no network; or else Deno's. */
export async function libraryFolder(name: string): Promise<string> {
  const version = LIBRARIES.get(name);
  if (!version) throw new Failure(`${name} is missing from the dependencies in package.json`);
  const holdsIt = (folder: string) => identify(folder) === `${name}@${version}`;
  const installed = upwardFrom(ROOT)
    .flatMap((folder) => [name, `${name}-pinned`].map((as) => join(folder, "node_modules", as)))
    .find(holdsIt);
  if (installed) return Deno.realPathSync(installed);

  const specifier = `npm:${name}@${version}`;
  await import(specifier).catch((error) => {
    throw new Failure(`cannot fetch ${specifier}: ${error.message}`);
  });
  return upwardFrom(dirname(fileURLToPath(import.meta.resolve(specifier)))).find(holdsIt)!;
}

/** Loads a library that the composer's bundle leaves out, as it is large or needs other packages. */
export async function loadLibrary<Module>(name: string): Promise<Module> {
  const { createRequire } = process.getBuiltinModule("node:module");
  const folder = await libraryFolder(name);
  // From within its folder, a package with `exports` answers to its own name.
  const require = createRequire(join(folder, "package.json"));
  return require(require("./package.json").exports ? name : folder);
}

function identify(folder: string): string | undefined {
  try {
    const { name, version } = JSON.parse(Deno.readTextFileSync(join(folder, "package.json")));
    return `${name}@${version}`;
  } catch { /* No package lies there. */ }
}
