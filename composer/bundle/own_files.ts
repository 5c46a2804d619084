/** The files of Bulkhead that go into bundles. */
import { ownFile } from "../base/root.ts";
import { isWithin } from "../base/paths.ts";
import { STANDARD_PLUGINS } from "./standard_plugins.ts";

export const LOADER: string = ownFile("runtime/loader.ts");

/** The entry of a node's link PD. */
export const LINK: string = ownFile("runtime/link/main.ts");

/** What a spawned PD's `code` gets for `zod`. */
export const ZOD: string = ownFile("runtime/spawned_zod.ts");

/** What a PD with `fetch:` loads before its own code. */
export const GLOBAL_FETCH: string = ownFile("plugins/fetch/client/global_fetch.ts");

/** What a plugin may import from Bulkhead, and the file behind each name. */
export const OWN_MODULES: ReadonlyMap<string, string> = new Map([
  ["bulkhead", "plugins/sdk/mod.ts"],
  ...STANDARD_PLUGINS.map((name) => [`bulkhead/${name}`, `plugins/${name}/mod.ts`] as const),
]);

/** Entries that are Bulkhead's own, besides the standard plugins. */
export const OWN_ENTRIES: ReadonlySet<string> = new Set([
  LOADER,
  LINK,
  ZOD,
  GLOBAL_FETCH,
  ...OWN_MODULES.values().map((path) => ownFile(path)),
]);

const OWN_FOLDERS = [ownFile("plugins"), ownFile("runtime"), ownFile("schemas")];

export function isOwn(path: string): boolean {
  return OWN_FOLDERS.some((folder) => isWithin(path, folder));
}
