/** Runs esbuild over one entry's modules. */
import type * as esbuild from "esbuild";
import { problemOf } from "./build_problem.ts";
import { asTsconfig } from "./compiler_options.ts";
import { bindComputedImports } from "./computed_imports.ts";
import { decodeSource } from "./decode_source.ts";
import { definesMain } from "./defines_main.ts";
import { withEsbuild } from "./esbuild_service.ts";
import { BUNDLE_LIMITS, inMiB, tooLarge } from "./limits.ts";
import { type GraphOptions, isInstalled, ModuleGraph } from "./module_graph.ts";
import { bannerFor, DEFINES } from "./prepare_source.ts";
import { BundleError, type BundleProblem } from "./problem.ts";
import { fileBehind } from "./reported_paths.ts";
import { readSourceMap, sourceMapComment } from "./source_map.ts";

export type Compiled =
  & { graph: ModuleGraph; listedFolders: boolean }
  & ({ code: string; definesMain: boolean } | { problems: BundleProblem[] });

const MOST_PROBLEMS = 50;

const SETTINGS = {
  entryPoints: ["entry"],
  absWorkingDir: "/",
  outfile: "/bundle.mjs",
  write: false,
  bundle: true,
  format: "esm",
  platform: "node",
  supported: { decorators: false },
  define: DEFINES,
  // Shorter names would spoil stack traces, and were not seen to boot any faster.
  minifyWhitespace: true,
  legalComments: "none",
  sourcemap: "external",
  sourcesContent: false,
  metafile: true,
  logLevel: "silent",
  logOverride: { "empty-glob": "warning" },
} satisfies esbuild.BuildOptions;

export function compile(options: GraphOptions): Promise<Compiled> {
  return withEsbuild((api) => compileWith(api, options));
}

async function compileWith(
  api: typeof esbuild,
  options: GraphOptions & { keepNames?: boolean },
): Promise<Compiled> {
  const { entry, observer, packages, globbed, tree, main, keepNames = false } = options;
  const graph = new ModuleGraph(options);
  const settings = {
    keepNames,
    plugins: [graph.plugin],
    tsconfigRaw: asTsconfig(graph.compilerOptions),
    banner: { js: bannerFor(main ? { path: entry.path, inTree: graph.entryInTree } : undefined) },
  };
  const result = await Promise.try(() => api.build({ ...SETTINGS, ...settings }))
    .catch((error: esbuild.BuildFailure) => {
      if (!error.errors) {
        throw new BundleError("bundler-failed", `esbuild failed: ${error.message}`);
      }
      return error;
    });
  const emptyGlobs = result.warnings.filter(({ id }) => id === "empty-glob");
  const listedFolders = globbed.size > 0 || emptyGlobs.length > 0 || graph.refusedFolder;
  const inPackage = ({ location }: esbuild.Message) => {
    const source = graph.sources.get(fileBehind(location?.file ?? "") ?? "");
    return source !== undefined && isInstalled(source);
  };
  graph.needsTree ||= emptyGlobs.some(inPackage);
  // An import in its turn is awaited. `require` cannot wait, and a cycle of modules that esbuild
  // starts on demand would wait for itself.
  const importEarly = () => compileWith(api, { ...options, tree: { ...tree!, early: true } });
  const awaits = tree && !tree.early && graph.needsTree;
  if (result instanceof Error) {
    if (awaits && result.errors.some(({ text }) => /top-level await/.test(text))) {
      return await importEarly();
    }
    // Deno may load what esbuild cannot, or never come to it.
    graph.needsTree ||= result.errors.some((error) =>
      error.detail?.code === "bundle-too-large" ||
      (inPackage(error) && error.detail?.code !== "import-boundary")
    );
    const problems = result.errors.slice(0, MOST_PROBLEMS).map((each) => problemOf(each, observer));
    return { graph, listedFolders, problems };
  }

  const [{ text: mapText }, code] = result.outputFiles;
  const isTooLarge = code.contents.length > BUNDLE_LIMITS.bundleBytes;
  graph.needsTree ||= isTooLarge && graph.installed.size > 0;
  if (!tree && graph.needsTree) return { graph, listedFolders, problems: [] };
  if (isTooLarge) throw tooLarge(inMiB(BUNDLE_LIMITS.bundleBytes));
  if (awaits && /=__esm\(\{async\b/.test(code.text)) return await importEarly();
  const texts = [...graph.texts.values()];
  if (!keepNames && renamesClass(code.text, texts)) {
    return await compileWith(api, { ...options, keepNames: true });
  }
  const map = readSourceMap(mapText, packages.zod.root);
  const bound = bindComputedImports(code.text, map, graph.texts);
  graph.needsTree ||= bound.files.length > 0;
  return {
    graph,
    listedFolders,
    code: bound.code + sourceMapComment(map),
    definesMain: await definesMain(api, {
      output: result.metafile.outputs["bundle.mjs"],
      entry: { path: entry.path, text: decodeSource(observer.read(entry.path)) },
      texts,
    }),
  };
}

/**
 * Programs read the names of classes, and esbuild may turn `Name` into `_Name` or `Name2`. Its cure,
 * `keepNames`, doubles the time that zod takes to load, so it is used only where that has happened.
 */
function renamesClass(output: string, texts: string[]): boolean {
  const written = new Set(
    texts.flatMap((text) => [...text.matchAll(/\bclass\s+([\w$]+)/g).map(([, name]) => name)]),
  );
  const renamed = output.matchAll(/\bclass _([\w$]+)|(?<![\w$])([\w$]+?)\d{1,3}=class\b/g);
  return renamed.some(([, inner, outer]) => written.has(inner ?? outer));
}
