/**
 * Feeds esbuild one bundle's modules. Every file passes the boundary before it is read, and esbuild
 * is handed its contents, so it opens no source itself.
 */
import { isBuiltin } from "node:module";
import { dirname, extname } from "node:path";
import type * as esbuild from "esbuild";
import type { Judge, Take } from "./boundary.ts";
import { textAt } from "./config_file.ts";
import { decodeSource } from "./decode_source.ts";
import { hasSideEffects } from "./package_files.ts";
import { isWithin } from "../base/paths.ts";
import { META_SPECIFIER, metaModule, type Module, prepareSource } from "./prepare_source.ts";
import { BundleError } from "./problem.ts";
import { nearestConfig } from "./project.ts";
import { ESM_MARK, GENERATED } from "./reported_paths.ts";
import { nativeAddon, resolveImport, type Source, type Surroundings } from "./resolver.ts";

const CODE_LOADERS = new Map<string, esbuild.Loader>([
  [".ts", "ts"],
  [".mts", "ts"],
  [".cts", "ts"],
  [".tsx", "tsx"],
  [".js", "js"],
  [".mjs", "js"],
  [".cjs", "js"],
  [".jsx", "jsx"],
]);
const DATA_LOADERS = new Map<string, esbuild.Loader>([
  ["json", "json"],
  ["text", "text"],
  ["bytes", "binary"],
]);

export interface GraphOptions extends Surroundings {
  entry: Source;
  judge: Judge;
  /** The files that `import("./folder/" + name)` reaches, which esbuild knows by their own names. */
  globbed: Set<string>;
}

export class ModuleGraph {
  readonly takes = new Map<string, Take>();
  readonly refused: [take: Take, message: string][] = [];
  readonly sources = new Map<string, Source>();
  /** The text of every module that is not Bulkhead's own. */
  readonly texts: string[] = [];
  #options: GraphOptions;

  constructor(options: GraphOptions) {
    this.#options = options;
  }

  get plugin(): esbuild.Plugin {
    return { name: "bulkhead", setup: (build) => this.#setUp(build) };
  }

  #setUp(build: esbuild.PluginBuild): void {
    const filter = /^/;
    build.onResolve({ filter }, (args) => reporting(() => this.#resolve(args)));
    build.onLoad({ filter, namespace: "file" }, (args) => reporting(() => this.#load(args)));
    build.onLoad({ filter, namespace: GENERATED }, (args) => ({ contents: args.pluginData }));
  }

  #resolve(args: esbuild.OnResolveArgs): esbuild.OnResolveResult {
    if (args.kind === "entry-point") return this.#link(this.#options.entry, args);
    const importer: Source = args.pluginData;
    if (args.path === META_SPECIFIER) {
      return generated(`meta of ${importer.path}`, metaModule(this.#moduleOf(importer)));
    }
    if (args.kind === "require-resolve") return { path: args.path, external: true };
    const required = args.kind === "require-call";
    const found = resolveImport({ specifier: args.path, importer, required }, this.#options);
    switch (found.kind) {
      case "file":
        return this.#link(found.source, args);
      case "pending":
        return { external: true };
      case "external":
        return { path: found.specifier, external: true, sideEffects: !isBuiltin(found.specifier) };
      case "missing": {
        // Whether a file exists outside the boundary is not a plugin's to learn.
        if (found.sought) this.#admit(found.sought, "absent");
        if (args.kind === "import-statement") throw found.refusal;
        const code = required ? "MODULE_NOT_FOUND" : "ERR_MODULE_NOT_FOUND";
        return generated(`${code} ${found.refusal.message}`, failing(found.refusal, code));
      }
    }
  }

  #link(source: Source, args: esbuild.OnResolveArgs): esbuild.OnResolveResult {
    const loader = loaderFor(source, args.with);
    const isData = args.with.type !== undefined || loader === "json";
    const isEntry = args.kind === "entry-point";
    this.#admit(source, isData ? "data" : isEntry ? "entry" : "code");
    if (!loader || (isEntry && isData)) throw unsupported(source.path, isEntry);
    const marked = !isData && !this.#options.globbed.has(source.path) &&
      this.#moduleOf(source).isEsm;
    return {
      path: marked ? source.path + ESM_MARK : source.path,
      sideEffects: !source.package || hasSideEffects(source.package, source.path),
      pluginData: source,
    };
  }

  #load(args: esbuild.OnLoadArgs): esbuild.OnLoadResult {
    const source: Source = args.pluginData ?? this.#admitGlobbed(args);
    const loader = loaderFor(source, args.with);
    if (!loader) return { contents: failing(unsupported(source.path), "MODULE_NOT_FOUND") };
    this.sources.set(source.path, source);
    const bytes = this.#options.observer.read(source.path);
    if (loader === "binary") return { contents: bytes, loader };
    const text = decodeSource(bytes);
    if (loader === "text" || loader === "json") return { contents: text, loader };
    if (!source.own) this.texts.push(text);
    return { contents: prepareSource(text, this.#moduleOf(source)), loader, pluginData: source };
  }

  /** esbuild lists the folder itself, and asks for each file without resolving it. */
  #admitGlobbed({ path, with: attributes }: esbuild.OnLoadArgs): Source {
    const { observer, globbed } = this.#options;
    const real = observer.file(path);
    if (!real) throw new BundleError("unsupported-import", `${path} is not a regular file`);
    const owner = this.sources.values().map((source) => source.package)
      .find((owner) => owner && isWithin(real, owner.root));
    const source = { path: real, package: owner };
    const isCode = CODE_LOADERS.has(extname(real)) && !attributes.type;
    this.#admit(source, isCode ? "code" : "data");
    globbed.add(real);
    return source;
  }

  #admit({ path, package: owner, own }: Source, as: Take["as"]): void {
    if (own) return;
    const take = { path, as, package: owner && { root: owner.root, local: owner.local } };
    const refusal = this.#options.judge(take);
    if (refusal) {
      this.refused.push([take, refusal.message]);
      throw refusal;
    }
    this.takes.set(JSON.stringify(take), take);
  }

  #moduleOf({ path }: Source): Module {
    return { path, isEntry: path === this.#options.entry.path, isEsm: this.#isEsm(path) };
  }

  /** As in Deno, the user's files are ES modules unless they say otherwise, and a package's not. */
  #isEsm(path: string): boolean {
    const extension = extname(path);
    if (/^\.[cm][jt]s$/.test(extension)) return extension[1] === "m";
    if (/^\.tsx?$/.test(extension)) return true;
    const { observer, packages } = this.#options;
    const scope = nearestConfig(observer, { names: ["package.json"], from: dirname(path) });
    const type = textAt(scope?.config, "type");
    return type ? type === "module" : !packages.owning(path) && !this.#looksLikeCommonJs(path);
  }

  #looksLikeCommonJs(path: string): boolean {
    const text = decodeSource(this.#options.observer.read(path));
    return /\b(module\.exports|exports\.\w+\s*=|require\s*\()/.test(text) &&
      !/^[ \t]*(import\s*[\w{*"']|export\s)|\bimport\.meta\b/m.test(text);
  }
}

function loaderFor(source: Source, attributes: Record<string, string>): esbuild.Loader | undefined {
  if (attributes.type !== undefined) return DATA_LOADERS.get(attributes.type);
  const extension = extname(source.path);
  if (extension === ".json") return "json";
  return extension === "" && source.package?.local === false ? "js" : CODE_LOADERS.get(extension);
}

function unsupported(path: string, isEntry = false): BundleError {
  if (extname(path) === ".node") return nativeAddon(path);
  return new BundleError(
    "unsupported-import",
    `${path} is not TypeScript or JavaScript`,
    isEntry ? undefined : 'import data `with { type: "json" }`, "text" or "bytes"',
  );
}

function generated(path: string, contents: string): esbuild.OnResolveResult {
  return { path, namespace: GENERATED, pluginData: contents };
}

/** A module that fails only if it is run, as the `require` or `import()` would under Deno. */
function failing({ message }: BundleError, code: string): string {
  return `module.exports = null;
    throw Object.assign(new Error(${JSON.stringify(message)}), { code: "${code}" });`;
}

/** Hands a failure to esbuild, which gives it the position of the import. */
function reporting<T>(step: () => T): T | { errors: esbuild.PartialMessage[] } {
  try {
    return step();
  } catch (error) {
    const { message } = error as Error;
    const detail = error instanceof BundleError
      ? error
      : new BundleError("unreadable-import", message);
    return { errors: [{ text: message, detail }] };
  }
}
