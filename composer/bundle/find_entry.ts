/** The file that a `main` or a `plugin` means. */
import { join } from "node:path";
import { isWithin } from "../base/paths.ts";
import { ownFile } from "../base/root.ts";
import { asConfig, textAt } from "./config_file.ts";
import { decodeSource } from "./decode_source.ts";
import { OWN_ENTRIES } from "./own_files.ts";
import { type Package, probe } from "./package_files.ts";
import { parsePackageSpecifier } from "./package_specifier.ts";
import { BundleError } from "./problem.ts";
import { findPackage, resolveImport, type Source, type Surroundings } from "./resolver.ts";
import { STANDARD_PLUGINS } from "./standard_plugins.ts";

interface Request {
  entry: string;
  description: string;
  /** A package is to be run as its command. */
  isMain: boolean;
}

/** There is none yet if its package must be fetched first. */
export function findEntry(request: Request, around: Surroundings): Source | undefined {
  const { entry, description, isMain } = request;
  if (entry.startsWith("std:")) {
    const name = entry.slice("std:".length);
    const path = STANDARD_PLUGINS.includes(name) &&
      around.observer.file(ownFile("plugins", name, "server.ts"));
    if (path) return { path, own: true };
    const hint = `there are ${STANDARD_PLUGINS.map((name) => `std:${name}`).join(", ")}`;
    throw new BundleError("import-not-found", `no standard plugin is named "${name}"`, hint);
  }
  if (entry.startsWith("/")) {
    const path = around.observer.file(entry);
    if (!path) throw new BundleError("import-not-found", `${entry} is not a file`);
    return { path, own: OWN_ENTRIES.has(entry), script: isMain };
  }

  const asImport = { specifier: entry, importer: { path: description }, required: false };
  const owner = isMain ? findPackage(asImport, around) : undefined;
  if (owner === "pending") return;
  const command = owner && findCommand(entry, owner, around);
  if (command) return command;
  const found = resolveImport(asImport, around);
  if (found.kind === "missing") throw owner ? noCommand(entry, owner) : found.refusal;
  if (found.kind === "external") {
    throw new BundleError("import-not-found", `${entry} is not a plugin`);
  }
  return found.kind === "file" ? found.source : undefined;
}

/** As `npx` chooses: the only one, or that which is named after the package. */
function findCommand(
  entry: string,
  owner: Package,
  { observer }: Surroundings,
): Source | undefined {
  const commands = commandsOf(owner);
  const { subpath } = parsePackageSpecifier(entry);
  const files = new Set(commands.values().map((file) => join(owner.root, file)));
  const file = subpath
    ? commands.get(subpath.slice(1))
    : files.size === 1
    ? commands.values().next().value
    : commands.get(ownName(owner));
  if (file === undefined) {
    // A path in the package may be a script too, and a package of Bulkhead's a `defineMain`.
    const { dependencies, peerDependencies } = owner.manifest;
    const usesSdk = [dependencies, peerDependencies].some((list) => textAt(list, "bulkhead"));
    if (subpath || (usesSdk && commands.size === 0)) return;
    throw noCommand(entry, owner);
  }
  const path = probe(observer, join(owner.root, file));
  if (!path || !isWithin(path, owner.root)) {
    const hint = "its install script may have been meant to make it, and Bulkhead runs none";
    throw new BundleError("no-command", `the command of ${entry} is not a file in it`, hint);
  }
  const head = decodeSource(observer.read(path).subarray(0, 200));
  if (head.includes("\0") || /^#!(?!.*\b(node|deno|bun|tsx)\b)/.test(head)) {
    const hint = "start it from a script, with an `exec` grant";
    throw new BundleError("no-command", `the command of ${entry} is not JavaScript`, hint);
  }
  return { path, package: owner };
}

function commandsOf(owner: Package): Map<string, string> {
  const { bin } = owner.manifest;
  const entries = Object.entries(
    typeof bin === "string" ? { [ownName(owner)]: bin } : asConfig(bin),
  );
  return new Map(entries.filter((each): each is [string, string] => typeof each[1] === "string"));
}

function ownName({ manifest }: Package): string {
  return textAt(manifest, "name")?.replace(/^@.*\//, "") ?? "";
}

function noCommand(entry: string, owner: Package): BundleError {
  const { subpath } = parsePackageSpecifier(entry);
  const base = entry.slice(0, entry.length - subpath.length).replace(/\/$/, "");
  const choices = [...commandsOf(owner).keys()].map((name) => `${base}/${name}`);
  const message = subpath
    ? `${base} has no command or module named "${subpath.slice(1)}"`
    : `${base} has ${choices.length > 0 ? "several commands" : "no command"}`;
  const hint = choices.length > 0
    ? `choose one of ${choices.join(", ")}`
    : "it is a library, so write a script that imports it";
  return new BundleError("no-command", message, hint);
}
