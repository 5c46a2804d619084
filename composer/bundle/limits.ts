import { BundleError } from "./problem.ts";

const MiB = 1024 * 1024;

/** docs/bundling.md lists each one. */
export const BUNDLE_LIMITS = {
  /** A bundle's code, without its source map. */
  bundleBytes: 32 * MiB,
  /** Everything that is read to make one bundle, before it is shaken. */
  sourceBytes: 128 * MiB,
  files: 20_000,
  /** The `./` and `../` in one file of a spawned plugin. */
  pathSteps: 10_000,
  buildMs: 60_000,
  fetchMs: 300_000,
} as const;

export function inMiB(bytes: number): string {
  return `${bytes / MiB} MiB`;
}

export function tooLarge(limit: string): BundleError {
  return new BundleError(
    "bundle-too-large",
    `the bundle passes the limit of ${limit}`,
    "read large data at run time, from a granted path",
  );
}
