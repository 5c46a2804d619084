import { join } from "node:path";
import { cacheRoot } from "../base/cache_folder.ts";
import { operatorFolder } from "../base/operator_address.ts";
import { realPath } from "../base/paths.ts";
import { ROOT } from "../base/root.ts";

const OWN_FILES =
  "bin composer plugins runtime schemas testing node_modules deno.json deno.lock package.json";

/** What the composer runs: its own code, Deno, the packages in Deno's cache, and bundles. Also its socket. */
export function ownFiles(): string[] {
  const caches = Deno.env.get("XDG_CACHE_HOME") || join(Deno.env.get("HOME") ?? "/", ".cache");
  return [
    ...OWN_FILES.split(" ").map((name) => join(ROOT, name)),
    Deno.execPath(),
    Deno.env.get("DENO_DIR") || join(caches, "deno"),
    cacheRoot(),
    operatorFolder(),
  ].map(realPath);
}
