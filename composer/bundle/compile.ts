/** Runs esbuild over one entry's modules. */
import { dirname } from "node:path";
import type * as esbuild from "esbuild";
import { problemOf } from "./build_problem.ts";
import { asConfig, textAt } from "./config_file.ts";
import { decodeSource } from "./decode_source.ts";
import { definesMain } from "./defines_main.ts";
import { withEsbuild } from "./esbuild_service.ts";
import { BUNDLE_LIMITS, inMiB, tooLarge } from "./limits.ts";
import { type GraphOptions, ModuleGraph } from "./module_graph.ts";
import { BANNER, DEFINES } from "./prepare_source.ts";
import { BundleError, type BundleProblem } from "./problem.ts";
import { DENO_CONFIGS, nearestConfig } from "./project.ts";
import { sourceMapComment } from "./source_map.ts";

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
  banner: { js: BANNER },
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
  const { entry, observer, packages, globbed, keepNames = false } = options;
  const graph = new ModuleGraph(options);
  const settings = { keepNames, plugins: [graph.plugin], tsconfigRaw: tsconfigFor(options) };
  const result = await Promise.try(() => api.build({ ...SETTINGS, ...settings }))
    .catch((error: esbuild.BuildFailure) => {
      if (!error.errors) {
        throw new BundleError("bundler-failed", `esbuild failed: ${error.message}`);
      }
      return error;
    });
  const listedFolders = globbed.size > 0 || result.warnings.some(({ id }) => id === "empty-glob");
  if (result instanceof Error) {
    const problems = result.errors.slice(0, MOST_PROBLEMS).map((each) => problemOf(each, observer));
    return { graph, listedFolders, problems };
  }

  const [map, code] = result.outputFiles;
  if (code.contents.length > BUNDLE_LIMITS.bundleBytes) {
    throw tooLarge(inMiB(BUNDLE_LIMITS.bundleBytes));
  }
  if (!keepNames && renamesClass(code.text, graph.texts)) {
    return await compileWith(api, { ...options, keepNames: true });
  }
  return {
    graph,
    listedFolders,
    code: code.text + sourceMapComment(map.text, packages.zod.root),
    definesMain: await definesMain(api, {
      output: result.metafile.outputs["bundle.mjs"],
      entry: { path: entry.path, text: decodeSource(observer.read(entry.path)) },
      texts: graph.texts,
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

/** The options in the project's `deno.json` that change what code means. No tsconfig is read. */
function tsconfigFor({ entry, observer }: GraphOptions): esbuild.TsconfigRaw {
  if (entry.own || entry.package) return {};
  const project = nearestConfig(observer, { names: DENO_CONFIGS, from: dirname(entry.path) });
  const given = asConfig(project?.config.compilerOptions);
  return {
    compilerOptions: {
      experimentalDecorators: given.experimentalDecorators === true,
      jsx: /^(react-jsx|precompile)/.test(textAt(given, "jsx") ?? "") ? "react-jsx" : "react",
      jsxImportSource: textAt(given, "jsxImportSource"),
      jsxFactory: textAt(given, "jsxFactory"),
      jsxFragmentFactory: textAt(given, "jsxFragmentFactory"),
    },
  };
}
