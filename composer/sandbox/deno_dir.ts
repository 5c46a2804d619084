/**
 * The folder in which a PD's Deno keeps its caches. Deno holds them open, and a plugin can write to
 * an open descriptor with no permission, so a shared code cache would let one PD put code into the
 * next. Without any, a start takes twice as long. So each process gets a copy of its own, of a
 * template that no plugin has ever run in.
 */
import { basename, join } from "node:path";
import process from "node:process";
import { remove, unwritableCache } from "../base/cache_files.ts";
import { cacheFolder } from "../base/cache_folder.ts";
import type { Sandbox } from "./sandbox.ts";

/** What a template was compiled from. V8 refuses code that was cached under another heap limit. */
export type Compiled = Pick<Sandbox, "bundles" | "limits">;

export const DATABASE = /^\w+_cache_v\d+$/;

/**
 * Deno writes under these with no permission: `localStorage` and `caches`, and what it makes of
 * imported TypeScript. A file in the folder's place stops that, in Workers too.
 */
const BLOCKED = ["location_data", "gen"];

export function templatePath(loader: string, { bundles, limits }: Compiled): string {
  const hashes = [loader, ...bundles.map(({ path }) => path)].map((path) =>
    BigInt(`0x${basename(path, ".mjs")}`)
  );
  const code = hashes.reduce((sum, hash) => sum + hash).toString(16);
  return join(cacheFolder("templates"), `${Deno.version.deno}-${limits.memory}-${code}`);
}

/** Copies the template for these bundles if there is one, or else that for the loader alone. */
export function makeDenoDir(loader: string, compiled: Compiled): string {
  const folder = emptyDenoDir();
  for (const bundles of [compiled.bundles, []]) {
    const template = templatePath(loader, { ...compiled, bundles });
    try {
      for (const { name } of Deno.readDirSync(template)) {
        if (!DATABASE.test(name)) continue;
        Deno.copyFileSync(join(template, name), join(folder, name));
        // The wall lets a PD write to the files that are here, and make none.
        for (const side of ["wal", "shm"]) {
          Deno.writeTextFileSync(join(folder, `${name}-${side}`), "");
        }
      }
      break;
    } catch { /* There is none, and Deno makes do without. */ }
  }
  return folder;
}

let swept = false;

function emptyDenoDir(): string {
  const dir = cacheFolder("running");
  if (!swept) removeOrphans(dir);
  swept = true;
  try {
    const folder = Deno.makeTempDirSync({ dir, prefix: `${Deno.pid}-` });
    for (const name of BLOCKED) Deno.writeTextFileSync(join(folder, name), "");
    return folder;
  } catch (error) {
    throw unwritableCache(error);
  }
}

/** A composer that got SIGKILL leaves its PDs' folders behind. */
function removeOrphans(dir: string): void {
  for (const { name } of Deno.readDirSync(dir)) {
    if (!isRunning(parseInt(name))) remove(join(dir, name));
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as { code?: string }).code === "EPERM";
  }
}
