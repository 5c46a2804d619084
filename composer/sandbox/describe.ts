/**
 * Learns what a bundle defines by importing it in a PD with a deadline, which can touch no file and
 * no network. A library may look around as it loads, so the PD keeps its `sys` and `native` grants.
 */
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { PdAnswers } from "../../schemas/control.ts";
import { bundleLoader } from "../bundle/bundle.ts";
import { markUsed, pruneUnused, writeAtomically } from "../base/cache_files.ts";
import { digest } from "../base/digest.ts";
import { cacheFolder } from "../base/cache_folder.ts";
import { type Bundle, NO_LINKS, type Permissions } from "../plan/plan.ts";
import type { Sandbox } from "./sandbox.ts";

const limits = { memory: 512 * 1024 * 1024 };

type Described = { ok: true } & PdAnswers["describe"] | { ok: false; message: string };

export interface DescribeOptions {
  /** Those of the PD that will run it. */
  grants?: Permissions;
  /** The folders where native code may have put a link in the place of a library. */
  untrusted?: string[];
  /** With these, the plugin's hook checks each config too. */
  surroundings?: object;
}

/** Also parses each of `configs` with the plugin's own schema. */
export async function describe(
  bundle: Bundle,
  configs: unknown[],
  { grants: { sys, native, read } = {}, untrusted = [], surroundings }: DescribeOptions = {},
): Promise<Described> {
  const permissions = { ...sys && { sys }, ...native && { native } };
  const loader = await bundleLoader();
  const wrapped = configs.map((value) => ({ value, surroundings }));
  const folder = cacheFolder("manifests");
  const cached = join(
    folder,
    await digest(
      JSON.stringify([bundle.hash, bundle.installed?.hash, loader, wrapped, permissions, !read]),
    ),
  );
  try {
    const described: Described = JSON.parse(Deno.readTextFileSync(cached));
    markUsed(cached);
    return described;
  } catch { /* It has not been described yet. */ }

  const links = { ...NO_LINKS, untrusted };
  const attempt = (blind: boolean) =>
    describeInPd(loader, { bundle, configs: wrapped }, { permissions, links, blind });
  let described = await attempt(false);
  // A library that looks for a file, which its PD may be granted, can often do without it.
  if (read && !described.ok && /Requires read access/.test(described.message)) {
    const blindly = await attempt(true);
    if (blindly.ok) described = blindly;
  }
  // An issue may quote a secret from the config, so only a clean result goes to disk.
  if (described.ok && described.configIssues.every((issues) => issues.length === 0)) {
    writeAtomically(cached, JSON.stringify(described));
    pruneUnused(folder);
  }
  return described;
}

async function describeInPd(
  loader: string,
  { bundle, configs }: { bundle: Bundle; configs: { value: unknown }[] },
  more: Pick<Sandbox, "permissions" | "links" | "blind">,
): Promise<Described> {
  const [{ inScratchPd }, { prepareTemplates }] = await Promise.all([
    import("./scratch_pd.ts"),
    import("./templates.ts"),
  ]);
  await prepareTemplates(loader, [{ bundles: [], limits }]);
  const outcome = await inScratchPd(
    loader,
    { bundles: [bundle], limits },
    (link) => link.ask({ type: "describe", bundle: pathToFileURL(bundle.path).href, configs }),
    more,
  );
  if (!outcome.ok) return outcome;
  if (outcome.value.configIssues.length === configs.length) return { ok: true, ...outcome.value };
  return { ok: false, message: "it sent a malformed answer" };
}
