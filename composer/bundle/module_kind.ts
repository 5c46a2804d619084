/** What kind of module a file is. */
import { dirname, extname } from "node:path";
import type { Loader } from "esbuild";
import { textAt } from "./config_file.ts";
import { decodeSource } from "./decode_source.ts";
import { BundleError } from "./problem.ts";
import { nearestConfig } from "./project.ts";
import type { Source, Surroundings } from "./resolver.ts";

const CODE_LOADERS = new Map<string, Loader>([
  [".ts", "ts"],
  [".mts", "ts"],
  [".cts", "ts"],
  [".tsx", "tsx"],
  [".js", "js"],
  [".mjs", "js"],
  [".cjs", "js"],
  [".jsx", "jsx"],
]);
const DATA_LOADERS = new Map<string, Loader>([
  ["json", "json"],
  ["text", "text"],
  ["bytes", "binary"],
]);

export function loaderFor(source: Source, attributes: Record<string, string>): Loader | undefined {
  if (attributes.type !== undefined) return DATA_LOADERS.get(attributes.type);
  const extension = extname(source.path);
  if (extension === ".json") return "json";
  return extension === "" && (source.script || source.package?.local === false)
    ? "js"
    : CODE_LOADERS.get(extension);
}

export function isCode(path: string): boolean {
  return CODE_LOADERS.has(extname(path));
}

/** As in Deno, the user's files are ES modules unless they say otherwise, and a package's not. */
export function isEsm(path: string, { observer, packages }: Surroundings): boolean {
  const extension = extname(path);
  if (/^\.[cm][jt]s$/.test(extension)) return extension[1] === "m";
  if (/^\.tsx?$/.test(extension)) return true;
  const scope = nearestConfig(observer, { names: ["package.json"], from: dirname(path) });
  const type = textAt(scope?.config, "type");
  if (type) return type === "module";
  return !packages.owning(path) && !looksLikeCommonJs(decodeSource(observer.read(path)));
}

function looksLikeCommonJs(text: string): boolean {
  return /\b(module\.exports|exports\.\w+\s*=|require\s*\()/.test(text) &&
    !/^[ \t]*(import\s*[\w{*"']|export\s)|\bimport\.meta\b/m.test(text);
}

export function unsupported(path: string, isEntry = false): BundleError {
  if (extname(path) === ".node") {
    return new BundleError(
      "native-addon",
      `${path} is a native addon, which cannot be imported`,
      "load it with `require`, and name it in a `native` grant",
    );
  }
  return new BundleError(
    "unsupported-import",
    `${path} is not TypeScript or JavaScript`,
    isEntry ? undefined : 'import data `with { type: "json" }`, "text" or "bytes"',
  );
}
