/** Finds the packages that each template's instances may import. */
import { resolve } from "node:path";
import { realPath } from "../base/paths.ts";
import type { Boundary, BundleOptions, BundleProblem } from "../bundle/bundle.ts";
import type { Bundle } from "../plan/plan.ts";
import type { Subject } from "./subject.ts";

const PACKAGE = /^(npm:|jsr:(?=@))?(@[\w~-][\w.~-]*\/)?[\w~-][\w.~-]*(@[^/]+)?(\/[^\s]+)?$/;

export function namesPackage(specifier: string): boolean {
  return PACKAGE.test(specifier);
}

/** By the name of the template. */
export type TemplateImports = Map<string, { bundles?: Bundle[]; problems?: BundleProblem[] }>;

export async function buildImports(
  { description, folder, damage }: Subject,
  boundaryOf: (pds: string[]) => Boundary,
  options: BundleOptions,
): Promise<TemplateImports> {
  const built: TemplateImports = new Map();
  for (const [name, pd] of description.pds) {
    if (pd.start !== "spawned" || damage.covers(["pds", name, "imports"])) continue;
    const { bundleImports } = await import("../bundle/template.ts");
    const plugins = pd.plugins.map((path) => realPath(resolve(folder, path)));
    const template = { plugins, imports: [...new Set(pd.imports)].filter(namesPackage) };
    built.set(name, await bundleImports({ ...boundaryOf([name]), template }, options));
  }
  return built;
}
