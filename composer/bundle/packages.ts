/** Which package a name means: Bulkhead's own zod, a workspace's, an installed or a fetched one. */
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import satisfies from "semver/functions/satisfies.js";
import { readConfig, textAt } from "./config_file.ts";
import type { Fetched } from "./fetch_packages.ts";
import type { Observer } from "./observations.ts";
import type { Package } from "./package_files.ts";
import {
  isPackageName,
  type PackageSpecifier,
  parsePackageSpecifier,
} from "./package_specifier.ts";
import { isWithin, upwardFrom } from "../base/paths.ts";
import { BundleError } from "./problem.ts";
import { declaredIn, dependencyNames, findDependency, nearestConfig } from "./project.ts";
import { findMember } from "./workspace.ts";

/** The folder of a package in `node_modules`, at the start of a path. */
const INSTALLED = /^.*\/node_modules\/(?:@[^/]+\/)?[^/.@][^/]*/;

export class Packages {
  /** Every `npm:NAME@RANGE` that had to be fetched, whether or not it has been. */
  readonly wanted = new Set<string>();
  readonly zod: Package;
  #observer: Observer;
  #fetched: Fetched;
  #fetchedAt: Map<string, Fetched["all"][number]>;

  constructor(observer: Observer, fetched: Fetched) {
    this.#observer = observer;
    this.#fetched = fetched;
    this.#fetchedAt = new Map(fetched.all.map((each) => [each.root, each]));
    const zod = Deno.realPathSync(dirname(fileURLToPath(import.meta.resolve("zod/package.json"))));
    for (const root of [zod, ...fetched.all.map((each) => each.root)]) observer.fix(root);
    this.zod = this.#at(zod);
  }

  /** The installed or fetched package that a file lies in. */
  owning(path: string): Package | undefined {
    if (isWithin(path, this.zod.root)) return this.zod;
    const root = upwardFrom(path).find((folder) => this.#fetchedAt.has(folder)) ??
      INSTALLED.exec(dirname(path))?.[0];
    return root === undefined ? undefined : this.#at(root);
  }

  isFetched({ root }: Package): boolean {
    return this.#fetchedAt.has(root) || root === this.zod.root;
  }

  /** The name under which it was installed or fetched, whatever its manifest claims. */
  nameOf({ root }: Package): string {
    if (root === this.zod.root) return "zod";
    return this.#fetchedAt.get(root)?.name ?? root.split("/node_modules/").at(-1)!;
  }

  /**
   * The package that a file in the folder `from` means. "pending": it must be fetched first.
   * With `anyZod`, a zod that is installed is taken even if Bulkhead's would do.
   */
  find(
    { name, range }: PackageSpecifier,
    { from, anyZod }: { from: string; anyZod?: boolean },
  ): Package | "pending" | undefined {
    const owner = this.owning(join(from, "_"));
    if (range === undefined && owner?.manifest.name === name) return owner;
    const declared = range !== undefined
      ? { folder: from, wanted: range }
      : owner
      ? { folder: owner.root, wanted: declaredIn(owner.manifest, name) }
      : findDependency(this.#observer, { name, from });
    const wanted = declared?.wanted;
    const fitsOurs = !wanted || wanted === "latest" || fits(this.zod, wanted);
    if (name === "zod" && fitsOurs && !(anyZod && this.#installed(name, from))) return this.zod;
    if (owner && range === undefined) return this.#dependency(owner, name);

    const alias = aliasOf(name, wanted);
    const installed = this.#installed(name, from);
    const own = owner ? undefined : this.#inProject({ name, wanted, from, installed });
    if (own) return own;
    if (installed && (range === undefined || fits(installed, range))) return installed;
    if (!wanted) return;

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

  /** The installed packages that the nearest `package.json` lists, by name. */
  listed(from: string, { dev }: { dev: boolean }): [name: string, Package][] {
    const project = nearestConfig(this.#observer, { names: ["package.json"], from });
    const names = dependencyNames(project?.config ?? {}, { dev });
    return this.#named(names, (name) => this.#installed(name, project!.folder));
  }

  /** What an installed or fetched package depends on or carries within it, as far as it is there. */
  dependenciesOf(owner: Package): [name: string, Package][] {
    const store = join(owner.root, "node_modules");
    const inside = (folder: string) =>
      this.#observer.folder(folder) ? this.#observer.list(folder).map(({ name }) => name) : [];
    const carried = this.isFetched(owner)
      ? []
      : inside(store).flatMap((name) =>
        name.startsWith("@") ? inside(join(store, name)).map((each) => `${name}/${each}`) : [name]
      );
    return this.#named(
      [...dependencyNames(owner.manifest, { dev: false }), ...carried],
      (name) => this.#dependency(owner, name) ?? (name === "zod" ? this.zod : undefined),
    );
  }

  /** A package that is damaged matters only to the code that imports it. */
  #named(names: string[], find: (name: string) => Package | undefined): [string, Package][] {
    return [...new Set(names)].flatMap((name) => {
      try {
        const found = isPackageName(name) && name !== "bulkhead" && find(name);
        return found ? [[name, found]] : [];
      } catch (error) {
        if (error instanceof BundleError && error.code !== "bundle-too-large") return [];
        throw error;
      }
    });
  }

  #dependency(owner: Package, name: string): Package | undefined {
    const fetchedOwner = this.#fetchedAt.get(owner.root);
    if (!fetchedOwner) return this.#installed(name, owner.root);
    const alias = aliasOf(name, declaredIn(owner.manifest, name));
    // A package may lean on one that it does not declare, as it could in a flat node_modules.
    const named = [...fetchedOwner.dependencies, ...this.#fetched.all]
      .filter((each) => each.name === alias.name);
    const found = named.find((each) => satisfies(each.version, alias.range ?? "*")) ?? named[0];
    return found && this.#at(found.root);
  }

  /** The importer's own package, or a member of its workspace whose version fits. */
  #inProject(
    { name, wanted, from, installed }: {
      name: string;
      wanted?: string;
      from: string;
      installed?: Package;
    },
  ): Package | undefined {
    const scope = nearestConfig(this.#observer, { names: ["package.json"], from });
    if (!wanted && scope?.config.name === name && scope.config.exports) {
      return { root: scope.folder, manifest: scope.config, local: true };
    }
    const member = findMember(this.#observer, { name: jsrNameOf(name), from });
    // A package manager has already chosen between an npm workspace's member and the registry's.
    if (!member || (installed && member.from === "package.json")) return;
    const found = { root: member.root, manifest: member.manifest, local: true };
    const isAny = !wanted || wanted === "*" || wanted.startsWith("workspace:");
    return isAny || fits(found, wanted) ? found : undefined;
  }

  fetched({ name, range }: { name: string; range?: string }): Package | "pending" {
    // An `npm:` specifier holds no spaces, so of "1 || 2" and ">=1 <3" only a part can be asked.
    const simple = range?.replace(/^.*\|\|/, "").trim().replace(/^.* (<\S+)$/, "$1");
    const specifier = `npm:${name}${simple ? `@${simple}` : ""}`;
    const answer = this.#fetched.requested.get(specifier);
    if (!answer && this.#fetched.closed) {
      // It was the zod of the Bulkhead that made the build.
      if (name === "zod") return this.zod;
      const hint = "change the sources, and build again";
      throw new BundleError("package-unavailable", `the build does not hold ${specifier}`, hint);
    }
    this.wanted.add(specifier);
    if (answer instanceof BundleError) throw answer;
    return answer ? this.#at(answer.root) : "pending";
  }

  /** A link in `node_modules` that leads anywhere but into such a folder above is a local package. */
  #installed(name: string, from: string): Package | undefined {
    const stores = [...upwardFrom(from)].map((folder) => join(folder, "node_modules"));
    for (const store of stores) {
      if (!this.#observer.folder(store)) continue;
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

/** A dependency may be another package under this name. */
function aliasOf(name: string, wanted: string | undefined): { name: string; range?: string } {
  if (!wanted || !/^(npm|jsr):/.test(wanted)) return { name, range: wanted };
  return parsePackageSpecifier(
    /^jsr:[^@]/.test(wanted) ? `jsr:${name}@${wanted.slice(4)}` : wanted,
  );
}

function jsrNameOf(name: string): string {
  return name.replace(/^@jsr\/(.+?)__/, "@$1/");
}

function fits({ manifest }: Package, range: string): boolean {
  return satisfies(textAt(manifest, "version") ?? "", range);
}
