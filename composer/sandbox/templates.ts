/** Makes the templates of deno_dir.ts, in processes that compile plugins but never run them. */
import { dirname, join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { remove } from "../base/cache_files.ts";
import { kindOnDisk } from "../base/paths.ts";
import { type Compiled, DATABASE, templatePath } from "./deno_dir.ts";
import { inScratchPd } from "./scratch_pd.ts";

/** Each takes over a megabyte. */
const MAX_PER_SYSTEM = 32;
const MAX_KEPT = 128;

/**
 * Making a template costs several times what it saves once, so one for a plugin is made only when
 * that plugin is to start for a second time.
 */
export async function prepareTemplates(loader: string, sandboxes: Compiled[]): Promise<void> {
  const sizes = new Set(sandboxes.map(({ limits }) => limits.memory));
  await Promise.all(
    [...sizes].map((memory) => ensure(loader, { limits: { memory }, bundles: [] })),
  );
  const groups = Map.groupBy(sandboxes, (sandbox) => templatePath(loader, sandbox));
  const commonest = [...groups].sort(([, a], [, b]) => b.length - a.length);
  await Promise.all(
    commonest.slice(0, MAX_PER_SYSTEM).map(([path, group]) =>
      kindOnDisk(path) || group.length > 1 ? ensure(loader, group[0]) : noteSeen(path)
    ),
  );
}

/** An empty file holds the template's place. */
function noteSeen(path: string): void {
  try {
    Deno.writeTextFileSync(path, "", { createNew: true });
    keepNewest(dirname(path));
  } catch { /* Another composer was first. */ }
}

const making = new Map<string, Promise<void>>();

function ensure(loader: string, compiled: Compiled): Promise<void> | void {
  const path = templatePath(loader, compiled);
  if (kindOnDisk(path) === "folder") return touch(path);
  const made = making.get(path) ?? make(loader, compiled, path).finally(() => making.delete(path));
  making.set(path, made);
  return made;
}

async function make(loader: string, compiled: Compiled, path: string): Promise<void> {
  // Every module that this one imports is compiled before the first is run, and that one throws.
  const imports = [
    asModule("throw 0"),
    ...compiled.bundles.map(({ path }) => pathToFileURL(path).href),
  ];
  const all = asModule(imports.map((url) => `import ${JSON.stringify(url)};`).join(""));
  const sandbox = { ...compiled, keepCaches: (folder: string) => keep(folder, path) };
  await inScratchPd(loader, sandbox, async (link) => {
    // Deno stores what it has compiled a little later, so the second answer comes after that.
    for (const bundle of [all, asModule("")]) {
      await link.ask({ type: "describe", bundle, configs: [] }).catch(() => {});
    }
  });
}

function asModule(code: string): string {
  return `data:text/javascript,${encodeURIComponent(code)}`;
}

function keep(folder: string, path: string): void {
  const { DatabaseSync } = process.getBuiltinModule("node:sqlite");
  try {
    for (const { name } of Deno.readDirSync(folder)) {
      if (!DATABASE.test(name)) continue;
      using database = new DatabaseSync(join(folder, name));
      database.exec("PRAGMA wal_checkpoint(TRUNCATE)");
    }
    if (kindOnDisk(path) === "file") remove(path);
    Deno.renameSync(folder, path);
    keepNewest(dirname(path));
  } catch { /* Another composer was first, or the start will merely be slower. */ }
}

function touch(path: string): void {
  try {
    Deno.utimeSync(path, new Date(), new Date());
  } catch { /* It has just been removed. */ }
}

function keepNewest(folder: string): void {
  const paths = [...Deno.readDirSync(folder)].map(({ name }) => join(folder, name));
  if (paths.length <= MAX_KEPT) return;
  const ages = new Map(paths.map((path) => [path, usedAt(path)]));
  paths.sort((a, b) => ages.get(b)! - ages.get(a)!).slice(MAX_KEPT).forEach(remove);
}

function usedAt(path: string): number {
  try {
    return Deno.lstatSync(path).mtime!.getTime();
  } catch {
    return 0;
  }
}
