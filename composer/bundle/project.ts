/**
 * What the `deno.json` and `package.json` files above a source file say. They are only read, and
 * only to rename imports: the boundary judges wherever they lead.
 */
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { asConfig, type Config, firstConfig, readConfig, textAt } from "./config_file.ts";
import type { Observer } from "./observations.ts";
import { isWithin, upwardFrom } from "../base/paths.ts";
import { BundleError } from "./problem.ts";

const DEPENDENCY_KEYS = [
  "dependencies",
  "optionalDependencies",
  "devDependencies",
  "peerDependencies",
];

/** What the nearest import map that knows `specifier` makes of it, for the file `importer`. */
export function mapImport(
  observer: Observer,
  { specifier, importer }: { specifier: string; importer: string },
): string | undefined {
  const importerUrl = pathToFileURL(importer).href;
  const wanted = absolute(specifier, importerUrl);
  for (const folder of upwardFrom(dirname(importer))) {
    const found = importMapIn(observer, folder);
    if (found) {
      const { map, base } = found;
      const scopes = Object.entries(asConfig(map.scopes))
        .map(([scope, imports]) => ({ scope: absolute(scope, base), imports }))
        .filter(({ scope }) =>
          scope.endsWith("/") ? importerUrl.startsWith(scope) : importerUrl === scope
        )
        .sort((a, b) => b.scope.length - a.scope.length);
      for (const imports of [...scopes.map((each) => each.imports), map.imports]) {
        const target = lookUp(asConfig(imports), { wanted, base });
        if (target) return target;
      }
    }
    // A nearer package.json has the say over a farther import map.
    const name = specifier.match(/^(@[^/]+\/)?[^/]+/)?.[0] ?? "";
    if (declaredIn(readConfig(observer, join(folder, "package.json")), name)) return;
  }
}

/** The nearest `package.json` that depends on `name`: its folder, and the version it asks for. */
export function findDependency(
  observer: Observer,
  { name, from }: { name: string; from: string },
): { folder: string; wanted: string } | undefined {
  for (const folder of upwardFrom(from)) {
    const wanted = declaredIn(readConfig(observer, join(folder, "package.json")), name);
    if (wanted) return { folder, wanted };
  }
}

/** The names that a `package.json` depends on. Only a project's own `devDependencies` count. */
export function dependencyNames(manifest: Config, { dev }: { dev: boolean }): string[] {
  return DEPENDENCY_KEYS.filter((key) => dev || key !== "devDependencies")
    .flatMap((key) => Object.keys(asConfig(manifest[key])));
}

export function declaredIn(manifest: Config | undefined, name: string): string | undefined {
  for (const key of DEPENDENCY_KEYS) {
    const wanted = textAt(manifest?.[key], name);
    if (wanted !== undefined) return wanted || "*";
  }
}

/** The nearest of these files, at or above the folder `from`. */
export function nearestConfig(
  observer: Observer,
  { names, from }: { names: string[]; from: string },
): { folder: string; config: Config } | undefined {
  for (const folder of upwardFrom(from)) {
    const config = firstConfig(observer, names.map((name) => join(folder, name)));
    if (config) return { folder, config };
  }
}

export const DENO_CONFIGS = ["deno.json", "deno.jsonc"];

function importMapIn(
  observer: Observer,
  folder: string,
): { map: Config; base: string } | undefined {
  const config = firstConfig(observer, DENO_CONFIGS.map((name) => join(folder, name)));
  if (!config) return;
  const named = config.imports || config.scopes ? undefined : textAt(config, "importMap");
  if (!named) return { map: config, base: pathToFileURL(join(folder, "/")).href };
  const file = observer.file(resolve(folder, named));
  if (!file || !isWithin(file, folder)) {
    throw new BundleError(
      "bad-project-file",
      `the import map "${named}" is not a file in ${folder}`,
    );
  }
  return { map: readConfig(observer, file)!, base: pathToFileURL(file).href };
}

/** The longest key wins. As in Deno, a key that names a package also covers the paths in it. */
function lookUp(
  imports: Config,
  { wanted, base }: { wanted: string; base: string },
): string | undefined {
  let best: { key: string; target: string } | undefined;
  for (const [written, target] of Object.entries(imports)) {
    if (typeof target !== "string") continue;
    const key = absolute(written, base);
    const matches = wanted === key ||
      (key.endsWith("/")
        ? wanted.startsWith(key)
        : /^(npm|jsr):/.test(target) && wanted.startsWith(`${key}/`));
    if (matches && key.length > (best?.key.length ?? 0)) best = { key, target };
  }
  return best && absolute(best.target, base) + wanted.slice(best.key.length);
}

function absolute(specifier: string, base: string): string {
  return /^\.{0,2}\//.test(specifier) ? URL.parse(specifier, base)?.href ?? specifier : specifier;
}
