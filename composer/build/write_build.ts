/**
 * Writes a build over the one before it. A running system keeps its data in the same folder, so
 * nothing is replaced or removed unless the earlier manifest lists it.
 */
import { dirname, join } from "node:path";
import { digest } from "../base/digest.ts";
import { Failure } from "../base/errors.ts";
import { entryAt, isWithin, kindOnDisk, linkAt, realPath, upwardFrom } from "../base/paths.ts";
import {
  FORMAT_VERSION,
  formatManifest,
  MANIFEST,
  type Manifest,
  readManifest,
} from "../bundle/build_folder.ts";
import { BundleError } from "../bundle/problem.ts";
import type { Contents } from "./gather.ts";

type Written = Pick<Manifest, "files" | "links"> & { description?: string };

/** `out` is a real path. */
export async function writeBuild(out: string, contents: Contents): Promise<void> {
  if (contents.files.values().some((source) => isWithin(source, out))) {
    throw new Failure(`${out} holds the system's own sources; build into another folder`);
  }
  const before = await earlierBuild(out);
  const manifest = await manifestOf(contents);
  const [was, is] = [before, manifest].map(({ description }) => dirname(description ?? ""));
  if (before.description !== undefined && was !== is) {
    throw new Failure(
      `the description would move from ${before.description} to ${manifest.description} in the ` +
        "build, away from its data. Build into a new folder, and move the data there",
    );
  }
  await refuseForeign(out, manifest, before);

  await removeStale(out, manifest, before);
  for (const [path, hash] of Object.entries(manifest.files)) {
    const source = contents.files.get(path)!;
    const mode = Deno.statSync(source).mode! & 0o100 ? 0o755 : 0o644;
    if (await hashAt(join(out, path)) === hash) continue;
    replace(
      join(out, path),
      (draft) => Deno.writeFileSync(draft, Deno.readFileSync(source), { mode }),
    );
  }
  for (const [path, target] of Object.entries(manifest.links)) {
    replace(join(out, path), (draft) => Deno.symlinkSync(target, draft));
  }
  const text = await formatManifest(manifest);
  replace(join(out, MANIFEST), (draft) => Deno.writeTextFileSync(draft, text));
}

async function manifestOf(
  { description, files, links, open, fetched }: Contents,
): Promise<Manifest> {
  const inOrder = (map: Map<string, string>) => [...map].sort(([a], [b]) => a < b ? -1 : 1);
  const hashes = [];
  for (const [path, source] of inOrder(files)) {
    hashes.push([path, await digest(Deno.readFileSync(source))]);
  }
  return {
    version: FORMAT_VERSION,
    description,
    files: Object.fromEntries(hashes),
    links: Object.fromEntries(inOrder(links)),
    open,
    fetched,
  };
}

async function earlierBuild(out: string): Promise<Written> {
  const none = { files: {}, links: {} };
  if (!kindOnDisk(join(out, MANIFEST))) return none;
  try {
    return await readManifest(out);
  } catch (error) {
    if (!(error instanceof BundleError)) throw error;
    if (error.code === "damaged-build") return none;
    throw new Failure(`cannot replace ${out}: ${error.message}`);
  }
}

/** Before anything is written, so that a refusal leaves the earlier build whole. */
async function refuseForeign(out: string, { files, links }: Manifest, before: Written) {
  const isOurs = (path: string) =>
    Object.hasOwn(before.files, path) || Object.hasOwn(before.links, path);
  const refuse = (path: string) =>
    new Failure(
      `${join(out, path)} is in the way, and no build wrote it. Move it, or use another folder`,
    );
  const folders = new Set<string>();
  for (const path of [...Object.keys(files), ...Object.keys(links)]) {
    for (let at = dirname(path); at !== "."; at = dirname(at)) folders.add(at);
    if (isOurs(path) || !entryAt(join(out, path))) continue;
    const isSame = Object.hasOwn(links, path)
      ? linkAt(join(out, path)) === links[path]
      : await hashAt(join(out, path)) === files[path];
    if (!isSame && !isBelowOurLink(path, before)) throw refuse(path);
  }
  for (const path of folders) {
    const info = entryAt(join(out, path));
    if (info && !info.isDirectory && !isOurs(path) && !isBelowOurLink(path, before)) {
      throw refuse(path);
    }
  }
}

function isBelowOurLink(path: string, { links }: Written): boolean {
  return upwardFrom(`/${path}`).drop(1).some((above) => Object.hasOwn(links, above.slice(1)));
}

/** A file that has changed since the earlier build wrote it is no longer the build's to remove. */
async function removeStale(out: string, manifest: Manifest, before: Written): Promise<void> {
  for (const kind of ["links", "files"] as const) {
    for (const [path, written] of Object.entries(before[kind])) {
      const place = join(out, path);
      if (Object.hasOwn(manifest[kind], path) || realPath(dirname(place)) !== dirname(place)) {
        continue;
      }
      if ((kind === "links" ? linkAt(place) : await hashAt(place)) !== written) continue;
      Deno.removeSync(place);
      try {
        for (let at = dirname(place); at !== out; at = dirname(at)) Deno.removeSync(at);
      } catch { /* That folder is not empty. */ }
    }
  }
}

/** A running system sees the old file or the new one, never a part. */
function replace(path: string, make: (draft: string) => void): void {
  const draft = join(dirname(path), `.${crypto.randomUUID()}.draft`);
  try {
    Deno.mkdirSync(dirname(path), { recursive: true });
    make(draft);
    Deno.renameSync(draft, path);
  } catch (error) {
    if (entryAt(draft)) Deno.removeSync(draft);
    throw new Failure(`cannot write ${path}: ${(error as Error).message}`);
  }
}

async function hashAt(path: string): Promise<string | undefined> {
  return entryAt(path)?.isFile ? await digest(Deno.readFileSync(path)) : undefined;
}
