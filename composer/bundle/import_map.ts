import { join } from "node:path";
import { pathToFileURL } from "node:url";
import metadata from "../../package.json" with { type: "json" };
import { cacheFolder } from "../cache_folder.ts";
import { ROOT } from "../root.ts";
import { digest } from "./digest.ts";

/** The `imports` with which a project's editor, `deno check` and `deno test` find this Bulkhead. */
export async function projectImports(): Promise<Record<string, string>> {
  const root = await importableRoot();
  const own = Object.entries(metadata.exports)
    .map(([subpath, file]) => [join("bulkhead", subpath), pathToFileURL(join(root, file)).href]);
  // `bulkhead/testing` runs the composer from its sources, which import these.
  const libraries = Object.entries(metadata.dependencies)
    .map(([name, version]) => [name, `npm:${name}@${version}`]);
  return Object.fromEntries([...own, ...libraries]);
}

/**
 * Deno refuses TypeScript under `node_modules`, but judges by the path as written, so an installed
 * Bulkhead is reached through a link. Its name is fixed, so projects follow an upgrade.
 */
export async function importableRoot(): Promise<string> {
  if (!ROOT.includes("/node_modules/")) return ROOT;
  const link = join(cacheFolder("installed"), (await digest(ROOT)).slice(0, 16));
  const draft = `${link}.${crypto.randomUUID()}`;
  await Deno.symlink(ROOT, draft);
  await Deno.rename(draft, link);
  return link;
}
