/**
 * A build is a folder with a description, the user's files that its bundles took and the packages
 * that its PDs may read. The Bulkhead that runs it bundles it again, with its own SDK. This is the
 * format of its manifest, which docs/build.md gives too. Every later release must read version 1.
 */
import { isAbsolute, join, normalize } from "node:path";
import { digest } from "../base/digest.ts";
import { kindOnDisk, linkAt, realPath, upwardFrom } from "../base/paths.ts";
import type { BuildPlan, FetchedGraph } from "../plan/plan.ts";
import { stampOf } from "./observations.ts";
import { BundleError } from "./problem.ts";
import { loadRecipe, storeRecipe } from "./recipes.ts";

export const MANIFEST = "bulkhead-build.json";
export const FORMAT_VERSION = 1;

/** Each path is relative to the build's folder. */
export interface Manifest {
  version: number;
  description: string;
  /** The SHA-256 of each file that the build wrote. */
  files: Record<string, string>;
  /** Each symbolic link that it wrote, as that is spelt. */
  links: Record<string, string>;
  /** The folders whose files may be replaced while it runs, and so are not verified. */
  open: string[];
  /** The packages that came from a registry, by the key of the bundle that asked for them. */
  fetched: Record<string, FetchedGraph>;
}

/** The text of the manifest. It ends with a checksum of the rest. */
export async function formatManifest(manifest: Manifest): Promise<string> {
  const checksum = await digest(JSON.stringify(manifest));
  return `${JSON.stringify({ ...manifest, checksum }, null, 1)}\n`;
}

export async function readManifest(root: string): Promise<Manifest> {
  let parsed: Manifest & { checksum?: string };
  try {
    parsed = { ...JSON.parse(Deno.readTextFileSync(join(root, MANIFEST))) };
  } catch (error) {
    const cause = error instanceof SyntaxError ? "it is not JSON" : (error as Error).message;
    throw damaged(`${MANIFEST} cannot be read: ${cause}`);
  }
  const { checksum, ...manifest } = parsed;
  if (Number.isInteger(manifest.version) && manifest.version > FORMAT_VERSION) {
    throw new BundleError(
      "newer-build",
      `the build has format version ${manifest.version}, and this Bulkhead reads only up to ` +
        `version ${FORMAT_VERSION}`,
      "upgrade Bulkhead, or build it again with this one",
    );
  }
  if (checksum !== await digest(JSON.stringify(manifest))) throw damaged(`${MANIFEST} has changed`);
  if (!isWhole(manifest)) throw damaged(`${MANIFEST} is not what a build writes`);
  const { description, files, links, fetched } = manifest;
  const roots = Object.values(fetched).flatMap(({ all }) => all.map(({ root }) => root));
  if (![description, ...Object.keys(files), ...Object.keys(links), ...roots].every(isInside)) {
    throw damaged(`${MANIFEST} names a path outside the build`);
  }
  return manifest;
}

function isWhole({ version, description, files, links, open, fetched }: Manifest): boolean {
  const isText = (value: unknown): boolean => typeof value === "string";
  const holds = (values: unknown, fits: (value: never) => boolean): boolean =>
    typeof values === "object" && values !== null && (Object.values(values) as never[]).every(fits);
  const lists = (values: unknown, fits: (value: never) => boolean): boolean =>
    Array.isArray(values) && holds(values, fits);
  const isPackage = (found?: FetchedGraph["all"][number]): boolean =>
    lists([found?.name, found?.version, found?.root], isText) && lists(found?.dependencies, isText);
  const isGraph = (graph?: FetchedGraph): boolean =>
    holds(graph?.requested, isText) && lists(graph?.all, isPackage);
  return version === FORMAT_VERSION && isText(description) && holds(files, isText) &&
    holds(links, isText) && lists(open, isText) && holds(fetched, isGraph);
}

/** The description of the build at `path`, or else `path` itself. */
export function descriptionAt(path: string): string {
  if (!kindOnDisk(join(path, MANIFEST))) return path;
  try {
    const { description } = JSON.parse(Deno.readTextFileSync(join(path, MANIFEST)));
    if (isInside(description)) return join(path, description);
  } catch { /* `openBuild` says what is wrong with it. */ }
  return join(path, "system.yaml");
}

/** The build whose description is at this real path, if it is one's. Throws unless it is whole. */
export async function openBuild(description: string): Promise<BuildPlan | undefined> {
  const root = upwardFrom(description).drop(1).find((at) => kindOnDisk(join(at, MANIFEST)));
  if (root === undefined || realPath(descriptionAt(root)) !== description) return;
  const manifest = await readManifest(root);
  await verify(root, manifest);
  return { root, fetched: manifest.fetched };
}

/** A file whose stamp is what it was when its hash last matched is not read again. */
async function verify(root: string, { files, links, open }: Manifest): Promise<void> {
  const key = JSON.stringify(["build", root]);
  const known = await loadRecipe<Record<string, string>>(key) ?? {};
  const verified: Record<string, string> = {};
  const isFixed = ([path]: [string, string]) => !open.some((top) => path.startsWith(`${top}/`));
  for (const [path, hash] of Object.entries(files).filter(isFixed)) {
    try {
      const info = Deno.statSync(join(root, path));
      const stamp = stampOf(info);
      verified[`./${path}`] = stamp + hash;
      if (stamp && known[`./${path}`] === stamp + hash) continue;
      if (info.isFile && await digest(Deno.readFileSync(join(root, path))) === hash) continue;
    } catch (error) {
      const isMissing = error instanceof Deno.errors.NotFound;
      throw damaged(`${path} ${isMissing ? "is missing" : `cannot be read: ${error}`}`);
    }
    throw damaged(`${path} has changed`);
  }
  for (const [path, target] of Object.entries(links).filter(isFixed)) {
    if (linkAt(join(root, path)) !== target) throw damaged(`${path} is not a link to ${target}`);
  }
  if (JSON.stringify(verified) !== JSON.stringify(known)) await storeRecipe(key, verified);
}

function isInside(path: string): boolean {
  return !isAbsolute(path) && normalize(path) === path && !/^\.\.?(\/|$)/.test(path);
}

function damaged(cause: string): BundleError {
  const hint = "copy the whole folder again, or change the sources and build again";
  return new BundleError("damaged-build", `the build is damaged: ${cause}`, hint);
}
