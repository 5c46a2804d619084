/** The versions that a project's Deno lock file pins. */
import { resolve } from "node:path";
import { asConfig, type Config, readConfig, textAt } from "./config_file.ts";
import type { Observer } from "./observations.ts";
import { BundleError } from "./problem.ts";
import { DENO_CONFIGS, nearestConfig } from "./project.ts";
import { workspaceRoot } from "./workspace.ts";

export interface Lock {
  /** A lock file that is safe to hand to Deno. */
  pins: Config;
  /** Nothing may be fetched that it does not pin. */
  frozen: boolean;
}

const NO_PINS = { version: "5" };

/** The lock that Deno would use for a file in the folder `from`. */
export function lockFor(observer: Observer, from: string): Lock {
  const top = workspaceRoot(observer, from) ?? from;
  const project = nearestConfig(observer, { names: DENO_CONFIGS, from: top });
  const setting = project?.config.lock;
  if (setting === false) return { pins: NO_PINS, frozen: false };
  const named = typeof setting === "string" ? setting : textAt(setting, "path");
  const lock = named === undefined
    ? nearestConfig(observer, { names: ["deno.lock"], from: top })?.config
    : readConfig(observer, resolve(project!.folder, named));
  return { pins: pinsOf(lock ?? {}), frozen: asConfig(setting).frozen === true };
}

/** Each version of the format keeps the requests and the packages in another place. */
function pinsOf(lock: Config): Config {
  const { version } = lock;
  const [v2, v3] = [asConfig(lock.npm), asConfig(lock.packages)];
  switch (version) {
    case undefined: // The first format held no packages.
      return NO_PINS;
    case "2":
      return { version, remote: {}, npm: { ...v2, packages: packagesOf(v2.packages) } };
    case "3": {
      const packages = { specifiers: requestsOf(v3.specifiers), npm: packagesOf(v3.npm) };
      return { version, remote: {}, packages };
    }
    case "4":
    case "5":
      return { version, specifiers: requestsOf(lock.specifiers), npm: packagesOf(lock.npm) };
  }
  throw new BundleError(
    "bad-project-file",
    "the project's lock file has a version that Bulkhead does not know",
    "install the packages into node_modules, or upgrade Bulkhead",
  );
}

function requestsOf(specifiers: unknown): Config {
  const requests = Object.entries(asConfig(specifiers));
  return Object.fromEntries(requests.filter(([name]) => name.startsWith("npm:")));
}

/**
 * Their versions and hashes. Left out are the addresses, by which a lock could name any host, and
 * any name that could lead out of Deno's cache.
 */
function packagesOf(packages: unknown): Config {
  return Object.fromEntries(
    Object.entries(asConfig(packages))
      .filter(([id]) => /^(@[\w~-][\w.~-]*\/)?[\w~-][\w.~-]*@\d[\w.+@~-]*$/.test(id))
      .map(([id, pin]) => [id, { ...asConfig(pin), tarball: undefined }]),
  );
}
