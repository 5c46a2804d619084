/** `up --watch`: checks the description again after each edit, and applies it if it is sound. */
import { dirname, resolve } from "node:path";
import { checkSystem } from "../check/check.ts";
import { kindOnDisk } from "../check/paths.ts";
import type { System } from "../supervisor/system.ts";
import type { Arguments } from "./command.ts";
import { printDiagnostics, readVariables } from "./load_plan.ts";

/** Editors save in several steps, and a formatter often saves again. */
const SETTLE_MS = 75;
const SOURCE = /\.(?:[cm]?[jt]sx?|jsonc?|ya?ml)$/;

export async function watchSystem(
  system: System,
  { file, args, say }: { file: string; args: Arguments; say(text: string): void },
): Promise<Disposable> {
  /** It only grows: a check that fails may not get as far as the file that must be mended. */
  const files = new Set([file, ...args.values("env-file")].map((path) => resolve(path)));
  const watchers = new Map<string, Deno.FsWatcher>();
  let timer: ReturnType<typeof setTimeout> | undefined;
  let rounds = Promise.resolve();
  let broken = false;

  // Folders are watched, since an editor may replace a file instead of writing to it.
  function follow(paths: string[]): void {
    for (const path of paths) files.add(path);
    for (const folder of new Set([...files].map((path) => dirname(path)))) {
      if (!watchers.has(folder) && kindOnDisk(folder) === "folder") listen(folder);
    }
  }

  async function listen(folder: string): Promise<void> {
    const watcher = Deno.watchFs(folder, { recursive: false });
    watchers.set(folder, watcher);
    for await (const { kind, paths } of watcher) {
      // What mends a broken description may be a file that does not exist yet.
      if (
        kind === "access" || !paths.some((path) => files.has(path) || broken && SOURCE.test(path))
      ) continue;
      clearTimeout(timer);
      timer = setTimeout(
        () => rounds = rounds.then(apply).catch((error) => say(error.message)),
        SETTLE_MS,
      );
    }
  }

  async function apply(): Promise<void> {
    const { diagnostics, plan, files } = await checkSystem(file, {
      variables: readVariables(args),
    });
    follow(files);
    printDiagnostics(diagnostics);
    broken = !plan;
    if (!plan) return say("the edit does not check, so the system stays as it is");
    const restarted = await system.update(plan);
    say(
      restarted.length > 0 ? `the edit affects ${restarted.join(", ")}` : "the edit affects no PD",
    );
  }

  follow((await checkSystem(file, { variables: readVariables(args) })).files);
  return {
    [Symbol.dispose]() {
      clearTimeout(timer);
      for (const watcher of watchers.values()) watcher.close();
    },
  };
}
