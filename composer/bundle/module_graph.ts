/**
 * Feeds esbuild one bundle's modules. Every file passes the boundary before it is read, and esbuild
 * is handed its contents, so it opens no source itself.
 */
import { isBuiltin } from "node:module";
import { dirname, extname, join, relative } from "node:path";
import type * as esbuild from "esbuild";
import { isWithin, kindOnDisk, realPath } from "../base/paths.ts";
import type { Judge, Take } from "./boundary.ts";
import {
  type CompilerOptions,
  compilerOptionsFor,
  compileWithDeno,
  needsDeno,
} from "./compiler_options.ts";
import { decodeSource } from "./decode_source.ts";
import * as generate from "./generated.ts";
import { idOf, needsBundling } from "./installed.ts";
import { listedFolders } from "./listed_folders.ts";
import { isCode, isEsm, loaderFor, unsupported } from "./module_kind.ts";
import { hasSideEffects, type Package } from "./package_files.ts";
import { isPackageName } from "./package_specifier.ts";
import { META_SPECIFIER, metaModule, type Module, prepareSource } from "./prepare_source.ts";
import { BundleError } from "./problem.ts";
import { ESM_MARK, GENERATED } from "./reported_paths.ts";
import { resolveImport, type Source, type Surroundings } from "./resolver.ts";
import { escapePath, IN_TREE, placeInTree } from "./tree_imports.ts";

/** Installed packages are left to the PD's Deno, which loads them from a tree. */
export interface FromTree {
  /** The roots of the packages that were seen to import the SDK, which only a bundle holds. */
  bundled: ReadonlySet<string>;
  /** They are imported before the bundle's own modules run, instead of in their turn. */
  early?: boolean;
}

export interface GraphOptions extends Surroundings {
  entry: Source;
  /** The entry is a PD's `main`. */
  main: boolean;
  judge: Judge;
  /** The files that `import("./folder/" + name)` reaches, which esbuild knows by their own names. */
  globbed: Set<string>;
  tree?: FromTree;
  /** The folders of such imports must pass the boundary too, and not only the files in them. */
  judgesFolders: boolean;
}

/** By these a package's code finds files or modules as it runs. */
const LOOKS_AROUND =
  /\b(__dirname|__filename|import\s*\.\s*meta|require\.(resolve|cache|extensions)|module\.(filename|paths))\b/;
/** By these any code finds packages as it runs. */
const FINDS_PACKAGES = /\b(createRequire|import\.meta\.resolve|Worker)\s*\(/;

export class ModuleGraph {
  readonly takes = new Map<string, Take>();
  readonly refused: [take: Take, message: string][] = [];
  readonly sources = new Map<string, Source>();
  /** The text of every module that is not Bulkhead's own, by its path. */
  readonly texts = new Map<string, string>();
  /** The installed packages that were imported, and the names that the user's files gave them. */
  readonly installed = new Set<Package>();
  readonly named = new Map<string, Package>();
  readonly usersOfSdk = new Set<string>();
  /** The code would not behave as under Deno with its packages in the bundle. */
  needsTree = false;
  /** A folder was kept from being listed, which rests on more than the observations. */
  refusedFolder = false;
  /** The entry, if the PD's Deno will load it from the tree. */
  mainInTree?: string;
  readonly compilerOptions: CompilerOptions;
  #options: GraphOptions;
  #staysBundled = new Map<string, boolean>();

  constructor(options: GraphOptions) {
    this.#options = options;
    this.compilerOptions = this.#compilerOptionsOf(options.entry) ?? {};
  }

  get plugin(): esbuild.Plugin {
    return { name: "bulkhead", setup: (build) => this.#setUp(build) };
  }

  /** The entry's place in the tree, as a bundle names it. */
  get entryInTree(): string | undefined {
    const { entry, main } = this.#options;
    return main ? this.#inTree(entry) : undefined;
  }

  #setUp(build: esbuild.PluginBuild): void {
    const filter = /^/;
    build.onResolve({ filter }, (args) => reporting(() => this.#resolve(args)));
    build.onLoad({ filter, namespace: "file" }, (args) =>
      reporting(async () => {
        const loaded = await this.#load(args);
        const errors = await this.#refuseListings(build, args.path, loaded);
        return errors.length > 0 ? { errors } : loaded;
      }));
    build.onLoad({ filter, namespace: GENERATED }, ({ pluginData: { contents, importer } }) => (
      { contents, pluginData: importer }
    ));
  }

  #resolve(args: esbuild.OnResolveArgs): esbuild.OnResolveResult {
    const { path: specifier, kind } = args;
    if (kind === "entry-point") return this.#link(this.#options.entry, args);
    if (args.namespace === GENERATED) {
      if (specifier.startsWith(IN_TREE)) return { external: true };
      const inline = specifier.startsWith(generate.INLINE);
      if (inline) return generated(specifier, specifier.slice(generate.INLINE.length));
    }
    const importer: Source = args.pluginData;
    if (specifier === META_SPECIFIER) {
      return generated(`meta of ${importer.path}`, metaModule(this.#moduleOf(importer)));
    }
    if (kind === "require-resolve") {
      this.#canBundle(specifier, importer);
      return { external: true };
    }
    if (importer.package && /^bulkhead(\/|$)/.test(specifier)) {
      this.usersOfSdk.add(importer.package.root);
    }
    const required = kind === "require-call";
    const found = resolveImport({ specifier, importer, required }, this.#options);
    switch (found.kind) {
      case "file":
        this.#note(found.source, { specifier, importer });
        return this.#link(found.source, args);
      case "pending":
        return { external: true };
      case "external":
        if (found.specifier === "node:module" && args.namespace === "file" && !required) {
          const wrapped = this.#wrapCreateRequire(importer);
          if (wrapped) return wrapped;
        }
        return { path: found.specifier, external: true, sideEffects: !isBuiltin(found.specifier) };
      case "missing": {
        // Whether a file exists outside the boundary is not a plugin's to learn.
        if (found.sought) this.#admit(found.sought, "absent");
        if (kind === "import-statement") throw found.refusal;
        const code = required ? "MODULE_NOT_FOUND" : "ERR_MODULE_NOT_FOUND";
        return generated(`${code} ${found.refusal.message}`, generate.failing(found.refusal, code));
      }
    }
  }

  #note(source: Source, { specifier, importer }: { specifier: string; importer: Source }): void {
    if (!isInstalled(source) || source.package.root === importer.package?.root) return;
    this.installed.add(source.package);
    const [written = "", name = ""] = /^(?:npm:)?((?:@[^/]+\/)?[^/@]+)[^/]*/.exec(specifier) ?? [];
    if (isInstalled(importer) || !isPackageName(name)) return;
    for (const each of [written, name]) this.named.set(each, source.package);
  }

  #link(source: Source, args: esbuild.OnResolveArgs): esbuild.OnResolveResult {
    const loader = loaderFor(source, args.with);
    const isData = args.with.type !== undefined || loader === "json";
    const isEntry = args.kind === "entry-point";
    this.#admit(source, isData ? "data" : isEntry ? "entry" : "code");
    if (isEntry && isInstalled(source)) this.installed.add(source.package);
    const inTree = isData ? undefined : isEntry ? this.entryInTree : this.#inTree(source);
    if (inTree) return this.#leaveToTree(inTree, { source, kind: args.kind });
    if (extname(source.path) === ".node" && args.kind === "require-call") {
      this.needsTree = true;
      return generated(`addon ${source.path}`, generate.requireAddon(source.path));
    }
    if (!loader || (isEntry && isData)) throw unsupported(source.path, isEntry);

    // A package's word that its modules have no effects is for bundlers, and Deno ignores it.
    const isPure = source.package && (source.own || (isInstalled(source) && !this.#options.tree)) &&
      !hasSideEffects(source.package, source.path);
    if (isPure && !source.own && this.#importsForEffect(args)) this.needsTree = true;
    const marked = !isData && !this.#options.globbed.has(source.path) &&
      this.#moduleOf(source).isEsm;
    const path = marked ? source.path + ESM_MARK : source.path;
    return { path, sideEffects: !isPure, pluginData: source };
  }

  #importsForEffect({ path, pluginData }: esbuild.OnResolveArgs): boolean {
    const text = this.texts.get((pluginData as Source | undefined)?.path ?? "") ?? "";
    return new RegExp(`\\bimport\\s*["']${RegExp.escape(path)}["']`).test(text);
  }

  /** The specifier of a file that is to be loaded from the tree. */
  #inTree(source: Source): string | undefined {
    const { tree, packages, entry, main, observer } = this.#options;
    // Deno takes no TypeScript from a package.
    if (!tree || !isInstalled(source) || /\.([cm]?ts|[jt]sx)$/.test(source.path)) return;
    const { root } = source.package;
    if (!this.#staysBundled.has(root)) {
      const stays = (!main && root === entry.package?.root) ||
        /\bfrom\s*["']bulkhead["'/]/.test(decodeSource(observer.read(source.path))) ||
        needsBundling(source.package, this.#options, tree.bundled);
      this.#staysBundled.set(root, stays);
    }
    if (this.#staysBundled.get(root)) return;
    const id = idOf(source.package, this.#options);
    const place = placeInTree({ id, name: packages.nameOf(source.package) });
    return IN_TREE + escapePath(`${place}/${relative(root, source.path)}`);
  }

  #leaveToTree(
    specifier: string,
    { source, kind }: { source: Source; kind: esbuild.ImportKind },
  ): esbuild.OnResolveResult {
    this.needsTree = true;
    if (kind === "entry-point") {
      this.mainInTree = source.path;
      const contents = isEsm(source.path, this.#options)
        ? `await import(${JSON.stringify(specifier)});`
        : generate.requireFromTree(specifier, { isMain: true });
      return generated(`run ${specifier}`, contents);
    }
    if (kind === "require-call") {
      return generated(`require ${specifier}`, generate.requireFromTree(specifier));
    }
    return kind === "dynamic-import" || this.#options.tree!.early
      ? { path: specifier, external: true }
      : generated(`import ${specifier}`, generate.importInTurn(specifier));
  }

  /** What a file requires through `createRequire` is bundled too, where it can be. */
  #wrapCreateRequire(importer: Source): esbuild.OnResolveResult | undefined {
    const specifiers = generate.requiredByName(this.texts.get(importer.path) ?? "")
      .filter((specifier) => this.#canBundle(specifier, importer));
    if (specifiers.length === 0) return;
    const contents = generate.moduleWithBundled(importer.path, specifiers);
    return generated(`node:module of ${importer.path}`, contents, importer);
  }

  /** If not, the `require` is left to run time, and to the PD's grants. */
  #canBundle(specifier: string, importer: Source): boolean {
    try {
      const found = resolveImport({ specifier, importer, required: true }, this.#options);
      if (found.kind !== "file") return false;
      this.#note(found.source, { specifier, importer });
      const loader = loaderFor(found.source, {});
      const take = takeOf(found.source, loader === "json" ? "data" : "code");
      return loader !== undefined && (found.source.own || !this.#options.judge(take));
    } catch (error) {
      if (error instanceof BundleError) return false;
      throw error;
    }
  }

  async #load(args: esbuild.OnLoadArgs): Promise<esbuild.OnLoadResult> {
    const source: Source = args.pluginData ?? this.#admitGlobbed(args);
    const { path } = source;
    const loader = loaderFor(source, args.with);
    if (!loader) return { contents: generate.failing(unsupported(path), "MODULE_NOT_FOUND") };
    this.sources.set(path, source);
    const bytes = this.#options.observer.read(path);
    if (loader === "binary") return { contents: bytes, loader };
    const text = decodeSource(bytes);
    if (loader === "text" || loader === "json") return { contents: text, loader };
    if (!source.own) {
      this.texts.set(path, text);
      this.needsTree ||= FINDS_PACKAGES.test(text) ||
        (isInstalled(source) && LOOKS_AROUND.test(text));
    }
    const prepare = (text: string) => prepareSource(text, this.#moduleOf(source));
    const options = loader === "js" ? undefined : this.#compilerOptionsOf(source);
    if (options && needsDeno({ path, text, options }, this.compilerOptions)) {
      const { code, map } = await compileWithDeno({ path, text, options });
      return { contents: prepare(code) + map, loader: "js", pluginData: source };
    }
    return { contents: prepare(text), loader, pluginData: source };
  }

  /** A missing folder gets the same answer as one outside, as a link may lead to either. */
  async #refuseListings(
    build: esbuild.PluginBuild,
    path: string,
    { contents, loader, pluginData: source }: esbuild.OnLoadResult,
  ): Promise<esbuild.PartialMessage[]> {
    const { judgesFolders, judge } = this.#options;
    if (!judgesFolders || !source || source.own || isInstalled(source)) return [];
    const listings = await listedFolders(build, { path, contents: `${contents}`, loader: loader! });
    return listings.flatMap(({ folder, location }) => {
      const detail = folder && kindOnDisk(folder) === "folder"
        ? judge({ path: join(realPath(folder), "*"), as: "listed" })
        : new BundleError("import-boundary", "the computed import starts with no folder");
      this.refusedFolder ||= detail !== undefined;
      return detail ? { text: detail.message, detail, location } : [];
    });
  }

  #compilerOptionsOf(source: Source): CompilerOptions | undefined {
    if (source.own || isInstalled(source)) return;
    return compilerOptionsFor(this.#options.observer, dirname(source.path));
  }

  /** esbuild lists the folder itself, and asks for each file without resolving it. */
  #admitGlobbed({ path, with: attributes }: esbuild.OnLoadArgs): Source {
    const { observer, globbed } = this.#options;
    const real = observer.file(path);
    if (!real) throw new BundleError("unsupported-import", `${path} is not a regular file`);
    const owner = this.sources.values().map((source) => source.package)
      .find((owner) => owner && isWithin(real, owner.root));
    const source = { path: real, package: owner };
    this.needsTree ||= isInstalled(source);
    this.#admit(source, isCode(real) && !attributes.type ? "code" : "data");
    globbed.add(real);
    return source;
  }

  #admit(source: Source, as: Take["as"]): void {
    if (source.own) return;
    const take = takeOf(source, as);
    const refusal = this.#options.judge(take);
    if (refusal) {
      this.refused.push([take, refusal.message]);
      throw refusal;
    }
    this.takes.set(JSON.stringify(take), take);
  }

  #moduleOf({ path }: Source): Module {
    return { path, isEntry: path === this.#options.entry.path, isEsm: isEsm(path, this.#options) };
  }
}

export function isInstalled(source: Source): source is Source & { package: Package } {
  return source.package?.local === false && !source.own;
}

function takeOf({ path, package: owner }: Source, as: Take["as"]): Take {
  return { path, as, package: owner && { root: owner.root, local: owner.local } };
}

/** `importer` is the file for which its own imports are resolved. */
function generated(path: string, contents: string, importer?: Source): esbuild.OnResolveResult {
  return { path, namespace: GENERATED, pluginData: { contents, importer } };
}

/** Hands a failure to esbuild, which gives it the position of the import. */
async function reporting<T>(
  step: () => T | Promise<T>,
): Promise<T | { errors: esbuild.PartialMessage[] }> {
  try {
    return await step();
  } catch (error) {
    const { message, errors } = error as Error & Partial<esbuild.BuildFailure>;
    if (errors) return { errors };
    const detail = error instanceof BundleError
      ? error
      : new BundleError("unreadable-import", message);
    return { errors: [{ text: message, detail }] };
  }
}
