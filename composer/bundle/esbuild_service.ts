/** Runs esbuild's helper process only while there is something to build. */
import * as esbuild from "esbuild";
import { BUNDLE_LIMITS } from "./limits.ts";
import { BundleError } from "./problem.ts";

/** Long enough to span the gap between one entry's build and the next. */
const LINGER_MS = 100;

let turn: Promise<unknown> = Promise.resolve();
let linger: ReturnType<typeof setTimeout> | undefined;

/** Jobs take turns, so that ending one that overruns harms no other. */
export function withEsbuild<T>(job: (api: typeof esbuild) => Promise<T>): Promise<T> {
  const result = turn.then(() => runJob(job));
  turn = result.catch(() => {});
  return result;
}

/** Ends the helper now instead of letting it linger, once the jobs before have finished. */
export function stopEsbuild(): Promise<void> {
  const stopped = turn.then(() => {
    clearTimeout(linger);
    return esbuild.stop();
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
    esbuild.stop();
  }, BUNDLE_LIMITS.buildMs);
  try {
    return await Promise.race([job(esbuild), overrun.promise]);
  } catch (error) {
    await esbuild.stop(); // If the helper has died, only this lets the next job start another.
    throw error;
  } finally {
    clearTimeout(deadline);
    Deno.unrefTimer(linger = setTimeout(esbuild.stop, LINGER_MS));
  }
}
