/** A process with a deadline and by default no permissions, for looking at plugins outside any system. */
import { LIMITS } from "../../schemas/limits.ts";
import { NO_LINKS } from "../plan/plan.ts";
import type { Sandbox } from "./sandbox.ts";
import { launch } from "./launch.ts";
import { PdLink } from "./pd_link.ts";

const AT_ONCE = Math.max(4, navigator.hardwareConcurrency);

type Scratched<T> = { ok: true; value: T } | { ok: false; message: string };

/** Settles when `work` has, and the process has gone. */
export function inScratchPd<T>(
  loader: string,
  { bundles, limits: { memory }, keepCaches }: Pick<Sandbox, "bundles" | "limits" | "keepCaches">,
  work: (link: PdLink) => Promise<T>,
  more?: Pick<Sandbox, "permissions" | "links" | "blind">,
): Promise<Scratched<T>> {
  const nothing = { folder: "/", permissions: {}, links: NO_LINKS, args: [], ...more };
  return inTurn(() => run(loader, { ...nothing, bundles, limits: { memory }, keepCaches }, work));
}

async function run<T>(
  loader: string,
  sandbox: Sandbox,
  work: (link: PdLink) => Promise<T>,
): Promise<Scratched<T>> {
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
    exit({ code, signal, limit }) {
      const ending = limit === "memory"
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
    return { ok: true, value: await work(link) };
  } catch (error) {
    return { ok: false, message: problem ?? (error as Error).message };
  } finally {
    clearTimeout(timer);
    end("its work is done");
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
