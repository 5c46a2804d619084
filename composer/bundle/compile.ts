/** One run of esbuild over a module graph. */
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import type * as esbuild from "esbuild";
import { ownFile } from "../root.ts";
import { asConfig, textAt } from "./config_file.ts";
import { decodeSource } from "./decode_source.ts";
import { withEsbuild } from "./esbuild_service.ts";
import { BUNDLE_LIMITS, inMiB } from "./limits.ts";
import { type GraphOptions, ModuleGraph, unmarked } from "./module_graph.ts";
import { BANNER, DEFINES } from "./prepare_source.ts";
import { type BundleProblem, Refusal } from "./problem.ts";
import { DENO_CONFIGS, nearestConfig } from "./project.ts";

export type Compiled =
  & { graph: ModuleGraph; listedFolders: boolean }
  & ({ code: string; definesMain: boolean } | { problems: BundleProblem[] });

const MOST_PROBLEMS = 50;

export function compile(options: GraphOptions): Promise<Compiled> {
  const graph = new ModuleGraph(options);
  return withEsbuild(async (api) => {
    const result = await api.build({
      entryPoints: ["entry"],
      plugins: [{ name: graph.name, setup: graph.setup }],
      absWorkingDir: "/",
      outfile: "/bundle.mjs",
      write: false,
      bundle: true,
      format: "esm",
      platform: "node",
      supported: { decorators: false },
      tsconfigRaw: { compilerOptions: compilerOptions(options) },
      define: DEFINES,
      banner: { js: BANNER },
      // Names stay: stack traces show them, and programs read them.
      minifyWhitespace: true,
      keepNames: !options.entry.own,
      legalComments: "none",
      sourcemap: "external",
      sourcesContent: false,
      metafile: true,
      logLevel: "silent",
      logOverride: { "empty-glob": "warning" },
    }).catch((error: esbuild.BuildFailure) => {
      if (!error.errors) throw error;
      return error;
    });
    const listedFolders = options.globbed.size > 0 ||
      result.warnings.some(({ id }) => id === "empty-glob");
    if (result instanceof Error) {
      const problems = result.errors.slice(0, MOST_PROBLEMS).map((each) =>
        problemOf(each, options)
      );
      return { graph, listedFolders, problems };
    }
    const [map, code] = result.outputFiles;
    if (code.contents.length > BUNDLE_LIMITS.bundleBytes) {
      throw new Refusal(
        "bundle-too-large",
        `the bundle passes the limit of ${inMiB(BUNDLE_LIMITS.bundleBytes)}`,
        "read large data at run time, from a granted path",
      );
    }
    const { inputs, exports } = result.metafile.outputs["bundle.mjs"];
    const keepsDefineMain = Object.entries(inputs).some(([path, { bytesInOutput }]) =>
      bytesInOutput > 0 && unmarked(`/${path}`) === ownFile("plugins/sdk/define_main.ts")
    );
    const definesMain = keepsDefineMain && graph.mentionsDefineMain &&
      (exports.includes("default") || await entryImportsDefineMain(api, options));
    return { graph, listedFolders, definesMain, code: code.text + sourceMapComment(map.text) };
  });
}

/** The options in the project's `deno.json` that change what code means. No tsconfig is read. */
function compilerOptions(
  { entry, observer }: GraphOptions,
): esbuild.TsconfigRaw["compilerOptions"] {
  if (entry.own || entry.package) return {};
  const project = nearestConfig(observer, { names: DENO_CONFIGS, from: dirname(entry.path) });
  const given = asConfig(project?.config.compilerOptions);
  return {
    experimentalDecorators: given.experimentalDecorators === true,
    jsx: /^(react-jsx|precompile)/.test(textAt(given, "jsx") ?? "") ? "react-jsx" : "react",
    jsxImportSource: textAt(given, "jsxImportSource"),
    jsxFactory: textAt(given, "jsxFactory"),
    jsxFragmentFactory: textAt(given, "jsxFragmentFactory"),
  };
}

/** Tells a main that forgot its default export from a script that imports another's main. */
async function entryImportsDefineMain(
  api: typeof esbuild,
  { entry, observer }: GraphOptions,
): Promise<boolean> {
  const { code } = await api.transform(decodeSource(observer.read(entry.path)), {
    loader: entry.path.endsWith("x") ? "tsx" : "ts",
    minifyWhitespace: true,
    legalComments: "none",
    supported: { "template-literal": false },
  });
  const withoutStrings = code.replace(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/g, '""');
  return /\bimport[^;"]*\bdefineMain\b[^;"]*from""/.test(withoutStrings);
}

function sourceMapComment(json: string): string {
  const { version, sources, names, mappings } = JSON.parse(json);
  const urls = sources.map((source: string) =>
    source.startsWith("generated:")
      ? "bulkhead:generated"
      : pathToFileURL(unmarked(`/${decodeURIComponent(source.replace(/%(?![\dA-F]{2})/g, "%25"))}`))
        .href
  );
  const map = JSON.stringify({ version, sources: urls, names, mappings });
  return `//# sourceMappingURL=data:application/json;base64,${btoa(map)}\n`;
}

function problemOf(
  { text, detail, location }: esbuild.Message,
  { observer }: GraphOptions,
): BundleProblem {
  const shown = text.replace(/"([^"]*\.bulkhead\.mjs)"/g, (_, path) => `"${unmarked(`/${path}`)}"`);
  const problem: BundleProblem = detail instanceof Refusal
    ? { code: detail.code, message: detail.message, hint: detail.hint }
    : { code: "compile-error", message: shown };
  if (!location || location.file.startsWith("generated:")) return problem;
  const file = unmarked(`/${location.file.replace(/ with \{.*\}$/, "")}`);
  const lines = decodeSource(observer.read(file)).split(/\r\n?|[\n\u2028\u2029]/);
  if (location.line > lines.length) {
    // The parser ran on into the text that was added to the file.
    const end = { line: lines.length, column: lines.at(-1)!.length + 1 };
    return { ...problem, message: "Unexpected end of file", file, ...end };
  }
  // esbuild counts bytes, and may have seen text before the author's on the first line.
  const bytes = new TextEncoder().encode(location.lineText);
  const width = (end: number) => new TextDecoder().decode(bytes.subarray(0, end)).length;
  const start = width(location.column);
  const added = location.line === 1 ? Math.max(0, location.lineText.length - lines[0].length) : 0;
  const length = width(location.column + location.length) - start;
  return { ...problem, file, line: location.line, column: start - added + 1, length };
}
