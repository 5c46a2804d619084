/**
 * Runs one of Deno's own tools, in a folder that holds only the files that we wrote for it. So no
 * project's `.npmrc` or config steers it.
 */
import { join } from "node:path";
import { pruneUnused } from "../base/cache_files.ts";
import { cacheFolder } from "../base/cache_folder.ts";
import { BUNDLE_LIMITS } from "./limits.ts";

interface Job {
  files: Record<string, string>;
  /** Called as each package starts to download. */
  onDownload?(): void;
}

/** What it printed, or else why it failed. */
export async function runDeno(
  args: string[],
  { files, onDownload }: Job,
): Promise<{ output: string } | { failure: string }> {
  pruneUnused(cacheFolder("fetch"));
  const cwd = await Deno.makeTempDir({ dir: cacheFolder("fetch") });
  try {
    for (const [name, text] of Object.entries(files)) {
      await Deno.writeTextFile(join(cwd, name), text);
    }
    const child = new Deno.Command(Deno.execPath(), {
      args,
      cwd,
      env: { DENO_NO_PACKAGE_JSON: "1", DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1" },
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
      signal: AbortSignal.timeout(BUNDLE_LIMITS.fetchMs),
    }).spawn();
    const [{ success, signal }, output, said] = await Promise.all([
      child.status,
      new Response(child.stdout).text(),
      follow(child.stderr, onDownload),
    ]);
    if (success) return { output };
    if (signal) return { failure: `it took over ${BUNDLE_LIMITS.fetchMs / 1000}s` };
    return { failure: said.replace(/^[^]*?^error: /m, "").replace(/^Stack backtrace:[^]*/m, "") };
  } finally {
    await Deno.remove(cwd, { recursive: true });
  }
}

async function follow(
  stream: ReadableStream<Uint8Array<ArrayBuffer>>,
  onDownload?: () => void,
): Promise<string> {
  let said = "";
  for await (const text of stream.pipeThrough(new TextDecoderStream())) {
    const lines = (said.slice(said.lastIndexOf("\n") + 1) + text).split("\n").slice(0, -1);
    for (const line of lines) if (/^Download .*\.tgz$/.test(line)) onDownload?.();
    said += text;
  }
  return said;
}
