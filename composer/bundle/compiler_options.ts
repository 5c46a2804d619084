/**
 * The compiler options that change what code means. Deno itself compiles a file whose options
 * esbuild cannot follow, or cannot follow for one file alone.
 */
import { basename, dirname, extname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { TsconfigRaw } from "esbuild";
import { isWithin, upwardFrom } from "../base/paths.ts";
import { asConfig, type Config, readConfig, textAt } from "./config_file.ts";
import type { Observer } from "./observations.ts";
import { BundleError } from "./problem.ts";
import { DENO_CONFIGS, nearestConfig } from "./project.ts";
import { runDeno } from "./run_deno.ts";
import { denoConfigIn, projectFolder, workspaceRoot } from "./workspace.ts";

export interface CompilerOptions {
  experimentalDecorators?: boolean;
  emitDecoratorMetadata?: boolean;
  verbatimModuleSyntax?: boolean;
  jsx?: "react" | "react-jsx";
  jsxImportSource?: string;
  jsxFactory?: string;
  jsxFragmentFactory?: string;
}

/** How many files a chain of `extends` may take in. */
const MOST_EXTENDED = 16;

/** For one of the user's files in the folder `from`. */
export function compilerOptionsFor(observer: Observer, from: string): CompilerOptions {
  const project = projectFolder(observer, from);
  if (project === undefined) return {};
  const folders = [...new Set([workspaceRoot(observer, from) ?? project, project])];
  const inDeno = folders.flatMap((at) => denoConfigIn(observer, at)?.compilerOptions ?? []);
  const layers = inDeno.length > 0 ? inDeno : folders.toReversed()
    .map((at) => tsconfigLayers(observer, join(at, "tsconfig.json"), new Set()))
    .find((layers) => layers.length > 0) ??
    [nearestConfig(observer, { names: DENO_CONFIGS, from })?.config.compilerOptions];
  const given: Config = Object.assign({}, ...layers.map(asConfig));
  return JSON.parse(JSON.stringify({
    experimentalDecorators: given.experimentalDecorators === true || undefined,
    emitDecoratorMetadata: given.emitDecoratorMetadata === true || undefined,
    verbatimModuleSyntax: given.verbatimModuleSyntax === true || undefined,
    jsx: /^(react-jsx|precompile)/.test(textAt(given, "jsx") ?? "") ? "react-jsx" : undefined,
    jsxImportSource: textAt(given, "jsxImportSource"),
    jsxFactory: textAt(given, "jsxFactory"),
    jsxFragmentFactory: textAt(given, "jsxFragmentFactory"),
  }));
}

/** The options of a `tsconfig.json`, after those of the files that it extends. */
function tsconfigLayers(observer: Observer, path: string, seen: Set<string>): unknown[] {
  if (seen.has(path) || seen.size >= MOST_EXTENDED) return [];
  seen.add(path);
  const config = readConfig(observer, path);
  if (!config) return [];
  const folder = dirname(path);
  const bases = [config.extends].flat().filter((each) => typeof each === "string").map((name) => {
    const stems = /^\.{0,2}\//.test(name)
      ? [resolve(folder, name)]
      : [...upwardFrom(folder)].map((above) => join(above, "node_modules", name));
    return stems.values().flatMap((stem) => [stem, `${stem}.json`, join(stem, "tsconfig.json")])
      .map((each) => observer.file(each)).find(Boolean);
  });
  // `extends` must not become a way to look into any JSON file.
  const isTsconfig = (base: string) =>
    isWithin(base, folder) || /tsconfig/.test(basename(base)) || base.includes("/node_modules/");
  return [
    ...bases.flatMap((base) =>
      base && isTsconfig(base) ? tsconfigLayers(observer, base, seen) : []
    ),
    config.compilerOptions,
  ];
}

export function asTsconfig({ emitDecoratorMetadata: _, ...options }: CompilerOptions): TsconfigRaw {
  return { compilerOptions: options };
}

interface Source {
  path: string;
  text: string;
  options: CompilerOptions;
}

/** Whether esbuild, which compiles every file with the entry's options, would get this one wrong. */
export function needsDeno({ path, text, options }: Source, ofEntry: CompilerOptions): boolean {
  const differ = (...keys: (keyof CompilerOptions)[]) =>
    keys.some((key) => options[key] !== ofEntry[key]);
  if (path.endsWith("x") && differ("jsx", "jsxImportSource", "jsxFactory", "jsxFragmentFactory")) {
    return true;
  }
  const mayDecorate = /\.[cm]?tsx?$/.test(path) && /(^|[\s(,;{}])@[\w$]/.test(text);
  return mayDecorate && (options.emitDecoratorMetadata || differ("experimentalDecorators"));
}

/** JavaScript, and the comment that holds its source map. `deno transpile` follows no import. */
export async function compileWithDeno(
  { path, text, options }: Source,
): Promise<{ code: string; map: string }> {
  const name = `source${extname(path)}`;
  const result = await runDeno(
    ["transpile", "--quiet", "--config=deno.json", "--no-remote", "--no-npm", "--no-lock"]
      .concat("--source-map=inline", name),
    {
      files: {
        [name]: text,
        "deno.json": JSON.stringify({ workspace: [], compilerOptions: options }),
      },
    },
  );
  if ("failure" in result) {
    const message = result.failure.replace(/file:\S*?\/source\.\w+/g, () => path);
    throw new BundleError("compile-error", message.trim().split("\n\n")[0]);
  }
  const [, code, encoded] = /^([^]*)\/\/# sourceMappingURL=\S*base64,(.*)\s*$/.exec(result.output)!;
  const { mappings } = JSON.parse(atob(encoded));
  const map = { version: 3, sources: [pathToFileURL(path).href], names: [], mappings };
  return {
    code,
    map: `\n//# sourceMappingURL=data:application/json;base64,${btoa(JSON.stringify(map))}`,
  };
}
