/** Which package a name means: Bulkhead's own zod, an installed one, or one that Deno fetched. */
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import satisfies from "semver/functions/satisfies.js";
import { readConfig, textAt } from "./config_file.ts";
import type { Fetched } from "./fetch_packages.ts";
import type { Observer } from "./observations.ts";
import type { Package } from "./package_files.ts";
import { type PackageSpecifier, parsePackageSpecifier } from "./package_specifier.ts";
import { isWithin, upwardFrom } from "../base/paths.ts";
import { BundleError } from "./problem.ts";
import { declaredIn, findDependency } from "./project.ts";

/** The folder of a package in `node_modules`, at the start of a path. */
const INSTALLED = /^.*\/node_modules\/(?:@[^/]+\/)?[^/.@][^/]*/;

export class Packages {
  /** Every `npm:NAME@RANGE` that had to be fetched, whether or not it has been. */
  readonly wanted = new Set<string>();
  readonly zod: Package;
  #observer: Observer;
  #fetched: Fetched;

  constructor(observer: Observer, fetched: Fetched) {
    this.#observer = observer;
    this.#fetched = fetched;
    const zod = Deno.realPathSync(dirname(fileURLToPath(import.meta.resolve("zod/package.json"))));
    for (const root of [zod, ...fetched.all.map((each) => each.root)]) observer.fix(root);
    this.zod = this.#at(zod);
  }

  /** The installed or fetched package that a file lies in. */
  owning(path: string): Package | undefined {
    if (isWithin(path, this.zod.root)) return this.zod;
    const root = this.#fetched.all.find(({ root }) => isWithin(path, root))?.root ??
      INSTALLED.exec(dirname(path))?.[0];
    return root === undefined ? undefined : this.#at(root);
  }

  /** The package that a file in the folder `from` means. "pending": it must be fetched first. */
  find({ name, range }: PackageSpecifier, from: string): Package | "pending" | undefined {
    const owner = this.owning(join(from, "_"));
    const fetchedOwner = this.#fetched.all.find(({ root }) => root === owner?.root);
    if (range === undefined && owner?.manifest.name === name) return owner;
    const declared = range !== undefined
      ? { folder: from, wanted: range }
      : owner
      ? { folder: owner.root, wanted: declaredIn(owner.manifest, name) }
      : findDependency(this.#observer, { name, from });
    const wanted = declared?.wanted;
    if (name === "zod" && (!wanted || wanted === "latest" || fits(this.zod, wanted))) {
      return this.zod;
    }

    const alias = wanted && /^(npm|jsr):/.test(wanted)
      ? parsePackageSpecifier(/^jsr:[^@]/.test(wanted) ? `jsr:${name}@${wanted.slice(4)}` : wanted)
      : { name, range: wanted };
    if (fetchedOwner && range === undefined) {
      // A package may lean on one that it does not declare, as it could in a flat node_modules.
      const named = [...fetchedOwner.dependencies, ...this.#fetched.all]
        .filter((each) => each.name === alias.name);
      const found = named.find((each) => satisfies(each.version, alias.range ?? "*")) ?? named[0];
      return found && this.#at(found.root);
    }
    const installed = this.#installed(name, from);
    if (installed && (range === undefined || fits(installed, range))) return installed;
    if (!wanted || (owner && range === undefined)) return;

    const path = /^(?:file:|link:|(?=\.{0,2}\/))(.*)/.exec(wanted)?.[1];
    if (path !== undefined) {
      const root = this.#observer.folder(resolve(declared.folder, path));
      return root === undefined ? undefined : this.#at(root, { local: true });
    }
    if (/[:/]/.test(alias.range ?? "")) {
      throw new BundleError(
        "package-unavailable",
        `cannot fetch ${name} from "${wanted}", which is not a version in a registry`,
        "install it into node_modules first",
      );
    }
    return this.fetched(alias);
  }

  fetched({ name, range }: { name: string; range?: string }): Package | "pending" {
    // An `npm:` specifier holds no spaces, so of "1 || 2" and ">=1 <3" only a part can be asked.
    const simple = range?.replace(/^.*\|\|/, "").trim().replace(/^.* (<\S+)$/, "$1");
    const specifier = `npm:${name}${simple ? `@${simple}` : ""}`;
    this.wanted.add(specifier);
    const answer = this.#fetched.requested.get(specifier);
    if (answer instanceof BundleError) throw answer;
    return answer ? this.#at(answer.root) : "pending";
  }

  /** A link in `node_modules` that leads anywhere but into such a folder above is a local package. */
  #installed(name: string, from: string): Package | undefined {
    const stores = [...upwardFrom(from)].map((folder) => join(folder, "node_modules"));
    for (const store of stores) {
      const root = this.#observer.folder(join(store, name));
      if (root === undefined) continue;
      const managed = INSTALLED.exec(root)?.[0] === root &&
        stores.some((store) => isWithin(root, store));
      return this.#at(root, { local: !managed });
    }
  }

  #at(root: string, { local } = { local: false }): Package {
    const manifest = readConfig(this.#observer, join(root, "package.json"));
    if (local && !manifest) {
      throw new BundleError("import-not-found", `${root} is not a package: it has no package.json`);
    }
    return { root, manifest: manifest ?? {}, local };
  }
}

function fits({ manifest }: Package, range: string): boolean {
  return satisfies(textAt(manifest, "version") ?? "", range);
}
