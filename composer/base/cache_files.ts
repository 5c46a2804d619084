/** How files in the cache are written and aged, while other composers use the same folders. */
import { join } from "node:path";
import { Failure } from "./errors.ts";

const DAY_MS = 24 * 60 * 60 * 1000;
const KEEP_MS = 30 * DAY_MS;

/** A reader sees the old file or the new one, never a part. */
export function writeAtomically(path: string, content: string | Uint8Array): void {
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  const draft = `${path}.${crypto.randomUUID()}.draft`;
  try {
    Deno.writeFileSync(draft, bytes, { createNew: true, mode: 0o600 });
    if (isFolder(path)) remove(path);
    Deno.renameSync(draft, path);
  } catch (error) {
    remove(draft);
    throw unwritableCache(error);
  }
}

export function unwritableCache(error: unknown): Failure {
  return new Failure(
    `cannot write to the cache: ${(error as Error).message}. ` +
      "Set BULKHEAD_CACHE to a folder of your own.",
  );
}

/** Keeps a file from being pruned. It writes at most once a day. */
export function markUsed(path: string): void {
  try {
    if (ageOf(path) > DAY_MS) Deno.utimeSync(path, new Date(), new Date());
  } catch { /* A cache that is read-only is not pruned either. */ }
}

const prunedAt = new Map<string, number>();

/** Removes what nothing has used for 30 days. */
export function pruneUnused(folder: string): void {
  if (Date.now() - (prunedAt.get(folder) ?? 0) < DAY_MS) return;
  prunedAt.set(folder, Date.now());
  for (const { name } of Deno.readDirSync(folder)) {
    const path = join(folder, name);
    try {
      if (ageOf(path) > KEEP_MS) remove(path);
    } catch { /* Another composer was first. */ }
  }
}

function ageOf(path: string): number {
  return Date.now() - (Deno.lstatSync(path).mtime?.getTime() ?? 0);
}

function isFolder(path: string): boolean {
  try {
    return Deno.lstatSync(path).isDirectory;
  } catch {
    return false;
  }
}

export function remove(path: string): void {
  try {
    Deno.removeSync(path, { recursive: true });
  } catch { /* It has gone, or whatever needs its place will say so. */ }
}
