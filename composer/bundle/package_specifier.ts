import validRange from "semver/ranges/valid.js";
import { BundleError } from "./problem.ts";

export interface PackageSpecifier {
  name: string;
  /** A range of versions, or a tag such as `latest`. */
  range?: string;
  /** "" or `/path`. */
  subpath: string;
}

const SPECIFIER = /^(?:(npm|jsr):\/?)?((?:@[\w~-][\w.~-]*\/)?[\w~-][\w.~-]*)(?:@([^/]+))?(\/.*)?$/;

/** Whether this can be a folder's name in `node_modules`, and nothing more. */
export function isPackageName(name: string): boolean {
  return SPECIFIER.exec(name)?.[2] === name;
}

/** Reads `NAME/path`, `npm:NAME@RANGE/path` or `jsr:@SCOPE/NAME@RANGE/path`. */
export function parsePackageSpecifier(specifier: string): PackageSpecifier {
  const [, scheme, name, range, subpath = ""] = SPECIFIER.exec(specifier) ?? [];
  const badRange = range !== undefined && !validRange(range) && !/^[\w.-]+$/.test(range);
  if (!name || badRange || (scheme === "jsr" && !name.startsWith("@"))) {
    throw new BundleError("import-not-found", `"${specifier}" names neither a file nor a package`);
  }
  // JSR serves each of its packages to npm clients under this name.
  const npmName = scheme === "jsr" ? `@jsr/${name.slice(1).replace("/", "__")}` : name;
  return { name: npmName, range, subpath: subpath === "/" ? "" : subpath };
}
