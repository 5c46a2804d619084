/** Learns what a bundle defines by importing it in a PD with no permissions and a deadline. */
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { PdAnswers } from "../../schemas/control.ts";
import { bundleLoader } from "../bundle/bundle.ts";
import { markUsed, pruneUnused, writeAtomically } from "../base/cache_files.ts";
import { digest } from "../base/digest.ts";
import { cacheFolder } from "../base/cache_folder.ts";
import type { Bundle } from "../plan/plan.ts";

const limits = { memory: 512 * 1024 * 1024 };

type Described = { ok: true } & PdAnswers["describe"] | { ok: false; message: string };

/** Also parses each of `configs` with the plugin's schema, and with `surroundings` runs its hook. */
export async function describe(
  bundle: Bundle,
  configs: unknown[],
  surroundings?: object,
): Promise<Described> {
  const loader = await bundleLoader();
  const wrapped = configs.map((value) => ({ value, surroundings }));
  const folder = cacheFolder("manifests");
  const cached = join(folder, await digest(JSON.stringify([bundle.hash, loader, wrapped])));
  try {
    const described: Described = JSON.parse(Deno.readTextFileSync(cached));
    markUsed(cached);
    return described;
  } catch { /* It has not been described yet. */ }

  const described = await describeInPd(loader, bundle.path, wrapped);
  // An issue may quote a secret from the config, so only a clean result goes to disk.
  if (described.ok && described.configIssues.every((issues) => issues.length === 0)) {
    writeAtomically(cached, JSON.stringify(described));
    pruneUnused(folder);
  }
  return described;
}

async function describeInPd(
  loader: string,
  bundle: string,
  configs: { value: unknown }[],
): Promise<Described> {
  const [{ inScratchPd }, { prepareTemplates }] = await Promise.all([
    import("./scratch_pd.ts"),
    import("./templates.ts"),
  ]);
  await prepareTemplates(loader, [{ bundles: [], limits }]);
  const outcome = await inScratchPd(
    loader,
    { bundles: [bundle], limits },
    (link) => link.ask({ type: "describe", bundle: pathToFileURL(bundle).href, configs }),
  );
  if (!outcome.ok) return outcome;
  if (outcome.value.configIssues.length === configs.length) return { ok: true, ...outcome.value };
  return { ok: false, message: "it sent a malformed answer" };
}
