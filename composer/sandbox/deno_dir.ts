/**
 * The folder in which a PD's Deno keeps its caches. Deno holds them open, and a plugin can write to
 * an open descriptor with no permission, so a shared code cache would let one PD put code into the
 * next. Without any, a start takes twice as long. So each process gets a copy of its own, of a
 * template that no plugin has ever run in.
 */
import { basename, join } from "node:path";
import process from "node:process";
import { markUsed, pruneUnused } from "../bundle/cache_files.ts";
import { cacheFolder } from "../cache_folder.ts";
import { kindOnDisk } from "../check/paths.ts";
import { startingVariables } from "./environment.ts";
import { closeDescriptor, socketPair } from "./libc.ts";
import { permissionFlags } from "./permission_flags.ts";
import { spawnDeno, waitFor } from "./spawn.ts";

const DATABASES = /^\w+_cache_v\d+$/;

/**
 * Deno writes under these with no permission: `localStorage` and `caches`, and what it makes of
 * imported TypeScript. A file in the folder's place stops that, in Workers too.
 */
const BLOCKED = ["location_data", "gen"];

/** V8 refuses cached code that was made under another `heapFlag`. */
export function makeDenoDir(loader: string, heapFlag: string): string {
  const template = templateFor(loader, heapFlag);
  const folder = emptyDenoDir();
  try {
    for (const { name } of Deno.readDirSync(template)) {
      if (DATABASES.test(name)) Deno.copyFileSync(join(template, name), join(folder, name));
    }
  } catch { /* The cache is being cleared, and Deno makes do with what there is. */ }
  return folder;
}

export function removeDenoDir(folder: string): void {
  try {
    Deno.removeSync(folder, { recursive: true });
  } catch { /* It has gone already. */ }
}

function templateFor(loader: string, heapFlag: string): string {
  const name = [Deno.version.deno, basename(loader, ".mjs"), heapFlag.replace(/\D/g, "")].join("-");
  const templates = cacheFolder("templates");
  const template = join(templates, name);
  markUsed(template);
  if (kindOnDisk(template) === "folder") return template;
  const draft = emptyDenoDir();
  try {
    warmUp(draft, ["run", ...permissionFlags({}, "/"), heapFlag, loader]);
    Deno.renameSync(draft, template);
  } catch {
    // Another composer was first.
    removeDenoDir(draft);
  }
  pruneUnused(templates);
  return template;
}

/** With nobody at the other end of its channel, the loader ends as soon as it is compiled. */
function warmUp(folder: string, args: string[]): void {
  const [ours, theirs] = socketPair();
  closeDescriptor(ours);
  const env = startingVariables(folder, false);
  try {
    waitFor(spawnDeno({ args, env, cwd: "/", descriptors: [theirs, theirs, theirs] }));
  } finally {
    closeDescriptor(theirs);
  }
  const { DatabaseSync } = process.getBuiltinModule("node:sqlite");
  for (const { name } of Deno.readDirSync(folder)) {
    if (!DATABASES.test(name)) continue;
    using database = new DatabaseSync(join(folder, name));
    database.exec("PRAGMA wal_checkpoint(TRUNCATE)");
  }
}

let swept = false;

function emptyDenoDir(): string {
  const dir = cacheFolder("running");
  if (!swept) removeOrphans(dir);
  swept = true;
  const folder = Deno.makeTempDirSync({ dir, prefix: `${Deno.pid}-` });
  for (const name of BLOCKED) Deno.writeTextFileSync(join(folder, name), "");
  return folder;
}

/** A composer that got SIGKILL leaves its PDs' folders behind. */
function removeOrphans(dir: string): void {
  for (const { name } of Deno.readDirSync(dir)) {
    if (kindOnDisk(`/proc/${parseInt(name)}`) !== "folder") removeDenoDir(join(dir, name));
  }
}
