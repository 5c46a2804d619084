import { join } from "node:path";

/**
 * The folder that holds Bulkhead's own files: a checkout or an installed package. The command may
 * run as a bundle from the cache, so composer code finds them here, never by its own `import.meta`.
 */
export const ROOT: string = Deno.realPathSync(join(import.meta.dirname!, "../.."));

/** The path of one of Bulkhead's own files, such as `ownFile("plugins/sdk/mod.ts")`. */
export function ownFile(...parts: string[]): string {
  return join(ROOT, ...parts);
}
