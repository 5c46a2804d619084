/**
 * Finds the file that an import means. esbuild's own resolver is never asked: it cannot see Deno's
 * cache or an import map, and what it consulted could not be noted for the cache.
 */
import { isBuiltin } from "node:module";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { LIBRARIES } from "../base/libraries.ts";
import { ownFile, ROOT } from "../base/root.ts";
import type { Observer } from "./observations.ts";
import { isOwn, OWN_MODULES } from "./own_files.ts";
import { exportedPath, type Package, probe } from "./package_files.ts";
import { lookUpPackageMap } from "./package_map.ts";
import { parsePackageSpecifier } from "./package_specifier.ts";
import type { Packages } from "./packages.ts";
import { isWithin } from "../base/paths.ts";
import { BundleError } from "./problem.ts";
import { mapImport, nearestConfig } from "./project.ts";

export interface Source {
  /** Its real path. */
  path: string;
  /** The package through which it was reached, if it lies in that package. */
  package?: Package;
  /** Bulkhead's own code led to it, so the boundary does not apply. */
  own?: boolean;
  /** It is JavaScript although its name does not say so, as a command's script often is. */
  script?: boolean;
}

interface Import {
  specifier: string;
  importer: Source;
  /** It is a call of `require`. */
  required: boolean;
}

type Resolution =
  | { kind: "file"; source: Source }
  /** Deno provides it at run time. */
  | { kind: "external"; specifier: string }
  /** Its package has yet to be fetched. */
  | { kind: "pending" }
  /** `sought` is where the file would have been. */
  | { kind: "missing"; refusal: BundleError; sought?: Source };

export interface Surroundings {
  observer: Observer;
  packages: Packages;
  /** The code is an existing program, so it shares the project's zod with its packages. */
  anyZod?: boolean;
  /** For a spawned plugin: the only packages that the user's files may import, by name. */
  allowed?: ReadonlyMap<string, Package>;
}

export function resolveImport(request: Import, around: Surroundings): Resolution {
  if (/^bulkhead(\/|$)/.test(request.specifier)) return resolveOwn(request.specifier, around);
  return resolveMapped({ ...request, specifier: mapped(request, around) }, around);
}

function mapped({ specifier, importer: { path } }: Import, around: Surroundings): string {
  const isUsers = !isOwn(path) && !around.packages.owning(path) && !around.allowed?.has(specifier);
  return isUsers && mapImport(around.observer, { specifier, importer: path }) || specifier;
}

function resolveMapped(request: Import, around: Surroundings): Resolution {
  const { specifier, importer, required } = request;
  if (isBuiltin(specifier)) {
    return { kind: "external", specifier: specifier.replace(/^(node:)?/, "node:") };
  }
  if (/^(\.{1,2}(\/|$)|\/|file:)/.test(specifier)) {
    const path = required && !specifier.startsWith("file:")
      ? resolve(dirname(importer.path), specifier) + (/(^|\/)\.*$/.test(specifier) ? "/" : "")
      : fileURLToPath(new URL(specifier, pathToFileURL(importer.path)));
    return resolveFile({ ...importer, path }, { specifier, observer: around.observer });
  }
  if (specifier.startsWith("#")) return resolvePrivate(request, around);
  const scheme = /^([a-z][a-z\d+.-]*):/i.exec(specifier)?.[1].toLowerCase();
  if (scheme === undefined || scheme === "npm" || scheme === "jsr") {
    return resolvePackage(request, around);
  }
  if (scheme === "data") return { kind: "external", specifier };
  if (scheme === "http" || scheme === "https") {
    throw new BundleError(
      "remote-import",
      `cannot import ${specifier}: a bundle takes nothing from a URL`,
      "use an npm: package, or save the module beside the plugin",
    );
  }
  return missing(`Deno has no module named "${specifier}"`);
}

function resolveOwn(specifier: string, { observer }: Surroundings): Resolution {
  const file = OWN_MODULES.get(specifier);
  if (file) return resolveFile({ path: ownFile(file), own: true }, { specifier, observer });
  throw new BundleError(
    "import-not-found",
    `a plugin cannot import "${specifier}"`,
    `it can import ${[...OWN_MODULES.keys()].join(", ")}`,
  );
}

/** A path keeps the standing of the place that it came from only while it stays in that place. */
function resolveFile(
  sought: Source,
  { specifier, observer }: { specifier: string; observer: Observer },
): Resolution {
  const at = (path: string): Source => {
    const inPackage = sought.package && isWithin(path, sought.package.root);
    const own = sought.own && (inPackage || isOwn(path) || path === ownFile("package.json"));
    return { path, package: inPackage ? sought.package : undefined, own };
  };
  const file = probe(observer, sought.path);
  if (file) return { kind: "file", source: at(file) };
  return { ...missing(`cannot find the file "${specifier}"`), sought: at(resolve(sought.path)) };
}

function resolvePrivate(request: Import, around: Surroundings): Resolution {
  const { specifier, importer, required } = request;
  const from = dirname(importer.path);
  const scope = nearestConfig(around.observer, { names: ["package.json"], from });
  const target = scope && lookUpPackageMap(scope.config.imports, { key: specifier, required });
  if (!target || target.startsWith("#")) {
    return missing(`no import map or package.json defines "${specifier}"`);
  }
  const origin = { ...importer, path: join(scope.folder, "package.json") };
  return resolveMapped({ ...request, specifier: target, importer: origin }, around);
}

/** The package that a specifier names, after the import map. */
export function findPackage(
  request: Import,
  around: Surroundings,
): Package | "pending" | undefined {
  const specifier = mapped(request, around);
  const isPackage = /^(npm:|jsr:|[^./#][^:]*$)/.test(specifier);
  return isPackage ? packageFor({ ...request, specifier }, around) : undefined;
}

function packageFor(request: Import, around: Surroundings): Package | "pending" | undefined {
  const { specifier, importer } = request;
  const { packages, anyZod, allowed } = around;
  const wanted = parsePackageSpecifier(specifier);
  const { name } = wanted;
  if (name === "zod" && (importer.own || isOwn(importer.path))) return packages.zod;
  if (isOwn(importer.path)) {
    const range = LIBRARIES.get(name);
    return range ? packages.find({ ...wanted, range }, { from: ROOT }) : undefined;
  }
  if (allowed && !importer.package) {
    return allowed.get(name) ?? (name === "zod" ? packages.zod : undefined);
  }
  return packages.find(wanted, { from: dirname(importer.path), anyZod }) ??
    (specifier.includes(":") ? packages.fetched(wanted) : undefined);
}

function resolvePackage(request: Import, around: Surroundings): Resolution {
  const { specifier, importer, required } = request;
  const { observer, packages, allowed } = around;
  const { name, subpath } = parsePackageSpecifier(specifier);
  // Whatever a registry has under this name is not the SDK that this composer speaks with.
  if (name === "bulkhead") return resolveOwn(name + subpath, around);
  const found = packageFor(request, around);
  if (!found && allowed && !importer.package) {
    return missing(
      `the template does not let a plugin import "${name}"`,
      `it can import ${["bulkhead", "zod", ...allowed.keys()].join(", ")} and node: modules`,
    );
  }
  if (found === "pending") return { kind: "pending" };
  if (!found) {
    return missing(
      `cannot find the package "${name}"`,
      `import "npm:${specifier}", or add the package to deno.json or package.json`,
    );
  }
  const path = exportedPath(found, { subpath, required });
  if (!path) return missing(`the package ${name} does not export ".${subpath}"`);
  return resolveFile({ path, package: found, own: importer.own || found === packages.zod }, {
    specifier,
    observer,
  });
}

function missing(
  message: string,
  hint = "check how the import is spelt",
): Resolution & { kind: "missing" } {
  return { kind: "missing", refusal: new BundleError("import-not-found", message, hint) };
}
