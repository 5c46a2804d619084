/**
 * Bundles the composer into one script. A module in it runs only when it is first imported, so a
 * command pays only for what it uses.
 */
import { createRequire, isBuiltin } from "node:module";
import { join } from "node:path";
import { arch, platform } from "node:process";
import { pathToFileURL } from "node:url";
import type * as esbuild from "esbuild";
import { pruneUnused, writeAtomically } from "../../base/cache_files.ts";
import { Observer } from "../../bundle/observations.ts";
import { cacheFolder } from "../../base/cache_folder.ts";
import { Failure } from "../../base/errors.ts";
import { ownFile, ROOT } from "../../base/root.ts";
import { libraryFolder } from "../../base/libraries.ts";
import { digest } from "../../base/digest.ts";
import type { ComposerRecipe } from "./cached_composer.ts";

const MAIN = ownFile("composer/cli/main.ts");

export async function buildComposer(): Promise<ComposerRecipe> {
  const observer = new Observer();
  for (const path of [import.meta.filename!, ownFile("package.json")]) observer.read(path);

  const require = createRequire(join(await libraryFolder("esbuild"), "package.json"));
  const api: typeof esbuild = require("./lib/main.js");
  const binary = require.resolve(`@esbuild/${platform}-${arch}/bin/esbuild`);
  observer.file(binary);
  const zodManifest = pathToFileURL(join(await libraryFolder("zod"), "package.json")).href;

  const { outputFiles: [{ text }] } = await api.build({
    entryPoints: [MAIN],
    absWorkingDir: ROOT,
    write: false,
    bundle: true,
    minifyWhitespace: true,
    format: "cjs",
    // The builds of libraries for Node load its modules, and each of those takes time.
    platform: "neutral",
    mainFields: ["module", "main"],
    tsconfigRaw: {},
    plugins: [{ name: "bulkhead", setup: (build) => feed(build, observer) }],
    // What the code would have learnt from where it lies.
    define: {
      "import.meta.dirname": JSON.stringify(ownFile("composer/base")),
      "import.meta.resolve": "__resolve",
      "process.env.ESBUILD_BINARY_PATH": JSON.stringify(binary),
    },
    logLevel: "silent",
  }).catch((error: Error) => {
    throw new Failure(`cannot bundle the composer: ${error.message}`);
  }).finally(api.stop);

  const source = `((module, resolve) => {"use strict";
const require = (name) => process.getBuiltinModule(name);
const __resolve = (name) => name === "zod/package.json" ? ${
    JSON.stringify(zodManifest)
  } : resolve(name);
${text}
})`;
  const script = join(cacheFolder("composer"), `${await digest(source)}.js`);
  writeAtomically(script, source);
  observer.read(script);
  pruneUnused(cacheFolder("composer"));
  return { script, compiled: [], observations: await observer.observations() };
}

function feed(build: esbuild.PluginBuild, observer: Observer): void {
  const ownSource = new RegExp(
    `^${ROOT.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")}/(composer|schemas)/`,
  );
  build.onLoad({ filter: ownSource }, ({ path, with: { type } }) => {
    const contents = observer.read(path);
    return type ? undefined : { contents, loader: "default" };
  });

  // As under Deno, a missing module that is imported on demand fails only on demand.
  build.onResolve(
    { filter: /^\..*\.ts$/ },
    ({ path, resolveDir, kind }) =>
      kind === "dynamic-import" && !observer.file(join(resolveDir, path))
        ? { external: true }
        : undefined,
  );

  build.onResolve({ filter: /^[^./]/ }, async ({ path, importer, kind }) => {
    if (isBuiltin(path) || kind === "require-resolve") return { external: true };
    if (!ownSource.test(importer)) return;
    const [name] = /^(@[^/]+\/)?[^/]+/.exec(path)!;
    const resolveDir = await libraryFolder(name);
    const manifest = observer.read(join(resolveDir, "package.json"));
    // From within its folder, a package with `exports` answers to its own name.
    const { exports } = JSON.parse(new TextDecoder().decode(manifest));
    return await build.resolve(exports ? path : `.${path.slice(name.length)}`, {
      kind,
      resolveDir,
    });
  });
}
