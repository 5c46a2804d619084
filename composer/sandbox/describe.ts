/** Learns what a bundle defines by importing it in a PD with no permissions and a deadline. */
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { PdAnswers } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { bundleLoader } from "../bundle/bundle.ts";
import { markUsed, pruneUnused, writeAtomically } from "../bundle/cache_files.ts";
import { digest } from "../bundle/digest.ts";
import { cacheFolder } from "../cache_folder.ts";
import type { Bundle } from "../plan.ts";

const MEMORY_LIMIT = 512 * 1024 * 1024;
const AT_ONCE = Math.max(4, navigator.hardwareConcurrency);

export type Described = { ok: true } & PdAnswers["describe"] | { ok: false; message: string };

/** Also parses each of `configs` with the plugin's own schema. */
export async function describe(bundle: Bundle, configs: unknown[]): Promise<Described> {
  const loader = await bundleLoader();
  const wrapped = configs.map((value) => ({ value }));
  const folder = cacheFolder("manifests");
  const cached = join(folder, await digest(JSON.stringify([bundle.hash, loader, wrapped])));
  try {
    const described: Described = JSON.parse(Deno.readTextFileSync(cached));
    markUsed(cached);
    return described;
  } catch { /* It has not been described yet. */ }

  const described = await inTurn(() => describeInPd(loader, bundle.path, wrapped));
  // An issue may quote a secret from the config, so only a clean result goes to disk.
  if (described.ok && described.configIssues.every((issues) => issues.length === 0)) {
    writeAtomically(cached, JSON.stringify(described));
    pruneUnused(folder);
  }
  return described;
}

async function describeInPd(
  loader: string,
  bundle: string,
  configs: { value: unknown }[],
): Promise<Described> {
  const [{ launch }, { PdLink }] = await Promise.all([
    import("./launch.ts"),
    import("./pd_link.ts"),
  ]);
  const sandbox = {
    folder: "/",
    permissions: {},
    linkTargets: [],
    bundles: [bundle],
    args: [],
    memoryLimit: MEMORY_LIMIT,
  };
  const exited = Promise.withResolvers<void>();
  let problem: string | undefined;
  let complaint: string | undefined;
  const end = (why: string): void => {
    problem ??= why;
    link.process.signal("SIGKILL");
  };
  const link = new PdLink((listener) => launch(loader, sandbox, listener), {
    heard() {},
    limited() {},
    message() {},
    output: (stream, line) =>
      void (stream === "stderr" && /^error: /.test(line) && (complaint ??= line)),
    violation: end,
    exit({ code, signal, outOfMemory }) {
      const ending = outOfMemory
        ? "it ran out of memory"
        : `it exited with ${signal ?? `code ${code}`}`;
      problem ??= complaint?.slice("error: ".length, 500) ?? `${ending} as it loaded`;
      exited.resolve();
    },
  });
  const timer = setTimeout(
    () => end(`it did not load within the limit of ${LIMITS.describeMs / 1000}s`),
    LIMITS.describeMs,
  );
  try {
    const answer = await link.ask({
      type: "describe",
      bundle: pathToFileURL(bundle).href,
      configs,
    });
    if (answer.configIssues.length === configs.length) return { ok: true, ...answer };
    return { ok: false, message: "it sent a malformed answer" };
  } catch (error) {
    return { ok: false, message: problem ?? (error as Error).message };
  } finally {
    clearTimeout(timer);
    end("it was described");
    await exited.promise;
  }
}

let running = 0;
const waiting: (() => void)[] = [];

async function inTurn<T>(work: () => Promise<T>): Promise<T> {
  if (running < AT_ONCE) running++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await work();
  } finally {
    const next = waiting.shift();
    if (next) next();
    else running--;
  }
}
