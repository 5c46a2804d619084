/** Takes out of a PD's packages whatever would lead it to other files. */
import { join } from "node:path";
import { digest } from "../base/digest.ts";
import { isWithin, isWithinAny, upwardFrom } from "../base/paths.ts";
import type { PackageSet } from "../plan/plan.ts";
import { type Boundary, privatePaths } from "./boundary.ts";

/** What a build found, before any PD's boundary is applied. */
export interface Survey extends Omit<PackageSet, "withheld"> {
  /** Every symbolic link in the packages, and where it leads. */
  links: [path: string, target: string][];
}

export async function withinBoundary(survey: Survey, boundary: Boundary): Promise<PackageSet> {
  const { links, ...set } = survey;
  const roots = new Set(set.packages.map(({ root }) => root));
  const above = new Set(roots.values().flatMap(upwardFrom));
  const secret = privatePaths(boundary).filter((at) => above.has(at) || isWithinAny(at, roots));
  // Deno follows a link without asking. One that stays inside may lead to one that does not.
  const isSafe = secret.length === 0 && links.every(([, target]) => isWithinAny(target, roots));
  if (isSafe) return { ...set, withheld: [] };
  const withheld = [...new Set([...secret, ...links.map(([path]) => path)])].sort();
  return { ...set, withheld, hash: await digest(set.hash + JSON.stringify(withheld)) };
}

/** `path` if it holds nothing that is withheld, or else the rest of what it holds. */
export function readableIn(path: string, withheld: string[]): string[] {
  if (withheld.some((each) => isWithin(path, each))) return [];
  const inside = withheld.filter((each) => isWithin(each, path));
  if (inside.length === 0) return [path];
  return [...Deno.readDirSync(path)].flatMap(({ name }) => readableIn(join(path, name), inside));
}
