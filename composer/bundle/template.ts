/** The code of spawned PDs: what a template's `code` may import, and its customers' plugins. */
import { relative, resolve } from "node:path";
import { isWithin, isWithinAny, kindOnDisk, realPath, upwardFrom } from "../base/paths.ts";
import { ownFile } from "../base/root.ts";
import type { Bundle, PdPlan, Permissions, Plan } from "../plan/plan.ts";
import { homeOfPlugin } from "./boundary.ts";
import {
  type Boundary,
  bundle,
  type BundleOptions,
  type BundleProblem,
  NO_BOUNDARY,
} from "./bundle.ts";
import { OWN_MODULES, ZOD } from "./own_files.ts";

type Imports = { ok: true; bundles: Bundle[] } | { ok: false; problems: BundleProblem[] };

/** `narrowedTo` are the grants of the instance that the plugin is for. */
type Template = PdPlan & { narrowedTo?: Permissions };

type Plugin =
  | { ok: true; bundle: Bundle }
  | { ok: false; code: "PERMISSION_DENIED" | "NOT_FOUND" | "INVALID_ARGUMENT"; message: string };

/** A PD that is given these bundles can import the SDK, zod and the template's `imports` by name. */
export async function bundleImports(
  boundary: Boundary & Required<Pick<Boundary, "template">>,
  options: BundleOptions,
): Promise<Imports> {
  const names = ["zod", ...OWN_MODULES.keys()];
  const results = await Promise.all([
    // The template's packages come with this one.
    bundle(ZOD, boundary, options),
    ...OWN_MODULES.values().map((path) => bundle(ownFile(path), NO_BOUNDARY)),
  ]);
  const bundles: Bundle[] = [];
  for (const [index, result] of results.entries()) {
    if (!result.ok) return result;
    bundles.push({ ...result.bundle, provides: [names[index]] });
  }
  return { ok: true, bundles };
}

/** `plugin` is as the spawner wrote it. A refusal tells nothing of any other customer's files. */
export async function bundlePlugin(
  plugin: string,
  plan: Plan,
  template: Template,
): Promise<Plugin> {
  const { plugins, imports, forbidden } = template.template!;
  const isBelow = (path: string) => plugins.some((top) => path !== top && isWithin(path, top));
  const written = resolve(plan.folder, plugin);
  const path = plugin.includes("\0") ? "/" : realPath(written);
  // A link in one customer's folder must not make a plugin of another's file.
  const first = [...upwardFrom(written)].map(realPath).findLast(isBelow);
  if (!isBelow(path) || homeOfPlugin(path, plugins) !== homeOfPlugin(first ?? path, plugins)) {
    const message = `the template ${template.name} has no plugins at "${plugin}"`;
    return { ok: false, code: "PERMISSION_DENIED", message };
  }
  if (kindOnDisk(path) !== "file") {
    return { ok: false, code: "NOT_FOUND", message: `the plugin "${plugin}" is not a file` };
  }
  const result = await bundle(path, {
    description: plan.file,
    sources: plan.sources,
    forbidden: [...forbidden, ...narrowedAway(template).filter((at) => !isWithin(path, at))],
    secrets: plan.secretFiles?.map(({ path }) => path),
    template: { plugins, imports },
    build: plan.build,
  });
  if (result.ok) return result;
  const [{ code, message, hint, file, line, column }] = result.problems;
  const place = file ? `${relative(plan.folder, file)}:${line}:${column}: ` : "";
  // A pattern in an import would otherwise list the files that it matched.
  const cause = code === "import-boundary"
    ? "a plugin can import only from its own folder and `sources`, and no private file there"
    : message + (hint ? `; ${hint}` : "");
  return { ok: false, code: "INVALID_ARGUMENT", message: place + cause };
}

/** The paths that the template is granted and the instance is not, which are other instances' data. */
function narrowedAway({ permissions, narrowedTo }: Template): string[] {
  if (!narrowedTo || narrowedTo.read === true) return [];
  const pathsOf = ({ read, write }: Permissions) =>
    [read, write].flatMap((grant) => Array.isArray(grant) ? grant.map(realPath) : []);
  const kept = new Set(pathsOf(narrowedTo));
  return pathsOf(permissions).filter((path) => !isWithinAny(path, kept));
}
