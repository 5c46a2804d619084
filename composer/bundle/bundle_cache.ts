/** Bundles are stored under their hash. One that is missing or altered is simply built again. */
import { join } from "node:path";
import { cacheFolder } from "../base/cache_folder.ts";
import { markUsed, pruneUnused, writeAtomically } from "../base/cache_files.ts";
import { digest } from "../base/digest.ts";
import { stampIfContent } from "./observations.ts";

const verifiedStamps = new Map<string, string>();

export async function storeBundle(code: string): Promise<string> {
  const hash = await digest(code);
  if (!await verifiedBundle(hash)) writeAtomically(bundlePath(hash), code);
  pruneUnused(cacheFolder("bundles"));
  return hash;
}

/** The bundle's path, if the file there has that hash. */
export async function verifiedBundle(hash: string): Promise<string | undefined> {
  const path = bundlePath(hash);
  const known = verifiedStamps.get(path);
  const stamp = await stampIfContent(path, { hash, stamp: known ?? "" });
  if (stamp === undefined) return;
  verifiedStamps.set(path, stamp);
  if (stamp !== known) markUsed(path);
  return path;
}

function bundlePath(hash: string): string {
  return join(cacheFolder("bundles"), `${hash}.mjs`);
}
