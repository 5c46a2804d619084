import { isAbsolute, join, resolve } from "node:path";
import { Failure } from "./errors.ts";

/** Where Bulkhead keeps what it can rebuild. It is outside the user's tree. */
export function cacheRoot(): string {
  const chosen = Deno.env.get("BULKHEAD_CACHE");
  if (chosen) return resolve(chosen);
  const xdg = Deno.env.get("XDG_CACHE_HOME");
  if (xdg && isAbsolute(xdg)) return join(xdg, "bulkhead");
  const home = Deno.env.get("HOME");
  return home ? join(home, ".cache", "bulkhead") : `/tmp/bulkhead-cache-${Deno.uid()}`;
}

/** A folder of the cache, made if need be. Code is run from there, so it must be the user's own. */
export function cacheFolder(name: string): string {
  const root = cacheRoot();
  const folder = join(root, name);
  const advice = "Set BULKHEAD_CACHE to a folder of your own.";
  try {
    Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw new Failure(`cannot make the cache folder: ${(error as Error).message}. ${advice}`);
  }
  if (Deno.statSync(root).uid !== Deno.uid()) {
    throw new Failure(`the cache folder ${root} belongs to another user. ${advice}`);
  }
  return Deno.realPathSync(folder);
}
