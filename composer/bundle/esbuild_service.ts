/** Runs esbuild's helper process only while there is something to build. */
import type { ChildProcess } from "node:child_process";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import * as esbuild from "esbuild";
import { BUNDLE_LIMITS } from "./limits.ts";
import { BundleError } from "./problem.ts";

/** Long enough to span the gap between one entry's build and the next. */
const LINGER_MS = 100;

let turn: Promise<unknown> = Promise.resolve();
let linger: ReturnType<typeof setTimeout> | undefined;
let started = false;
let helper: ChildProcess | undefined;
/** Settles when every helper so far has exited. */
let exited: Promise<unknown> = Promise.resolve();

/** Jobs take turns, so that ending one that overruns harms no other. */
export function withEsbuild<T>(job: (api: typeof esbuild) => Promise<T>): Promise<T> {
  const result = turn.then(() => runJob(job));
  turn = result.catch(() => {});
  return result;
}

/** Ends the helper once the jobs before have finished, and settles when it has exited. */
export function stopEsbuild(): Promise<void> {
  const stopped = turn.then(async () => {
    clearTimeout(linger);
    stopHelper();
    await exited;
  });
  turn = stopped;
  return stopped;
}

async function runJob<T>(job: (api: typeof esbuild) => Promise<T>): Promise<T> {
  clearTimeout(linger);
  const overrun = Promise.withResolvers<never>();
  const deadline = setTimeout(() => {
    const message = `bundling passed the limit of ${BUNDLE_LIMITS.buildMs / 1000}s`;
    overrun.reject(new BundleError("bundle-too-slow", message));
    stopHelper();
  }, BUNDLE_LIMITS.buildMs);
  try {
    if (!started) startHelper();
    return await Promise.race([job(esbuild), overrun.promise]);
  } catch (error) {
    stopHelper(); // If the helper has died, only this lets the next job start another.
    throw error;
  } finally {
    clearTimeout(deadline);
    Deno.unrefTimer(linger = setTimeout(stopHelper, LINGER_MS));
  }
}

/** esbuild keeps its process to itself and never waits for it, so it is caught as it is made. */
function startHelper(): void {
  const made = (message: unknown): void => {
    const child = helper = (message as { process: ChildProcess }).process;
    const gone = new Promise((resolve) => child.once("close", resolve).once("error", resolve));
    exited = exited.then(() => gone);
  };
  subscribe("child_process", made);
  try {
    esbuild.initialize({});
    started = true;
  } catch {
    // The job's first call fails in the same way, and says why.
  } finally {
    unsubscribe("child_process", made);
  }
}

function stopHelper(): void {
  // One that could not be started has no id.
  if (helper?.pid && helper.kill("SIGKILL")) helper.ref();
  helper = undefined;
  started = false;
  esbuild.stop();
}
