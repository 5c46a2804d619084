import { CallError } from "../../plugins/sdk/call_error.ts";
import type { CallOptions } from "../../plugins/sdk/client.ts";
import { deferred } from "./deferred.ts";
import { cancelled } from "./errors.ts";

/** A longer delay would make a timer fire at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

/** The options of work that takes several steps. Its timeout counts from `since`. */
export interface Patience extends CallOptions {
  since?: number;
}

export function fromNow(options: CallOptions | undefined): Patience | undefined {
  if (options?.timeout === undefined) return options?.signal && { signal: options.signal };
  return { timeout: options.timeout, signal: options.signal, since: performance.now() };
}

/** Throws if a call with these options must not even start. */
export function checkOptions({ timeout, signal }: CallOptions): void {
  if (timeout !== undefined && !(typeof timeout === "number" && timeout >= 0)) {
    throw new CallError("INVALID_ARGUMENT", `a timeout is in milliseconds, not ${timeout}`);
  }
  if (signal?.aborted) throw abortError(signal);
}

/** Calls `giveUp` when the options say so, until the returned function is called. */
export function watch(
  { timeout, signal, since }: Patience,
  giveUp: (error: CallError) => void,
): () => void {
  const timer = timeout === undefined || timeout > MAX_DELAY_MS ? undefined : setTimeout(
    () => giveUp(timedOut(timeout)),
    // Whole numbers, since the timers of one delay share a list.
    since === undefined ? timeout : Math.max(0, Math.ceil(timeout - (performance.now() - since))),
  );
  const abort = (): void => giveUp(abortError(signal!));
  signal?.addEventListener("abort", abort);
  return () => {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  };
}

/** Waits for `work` as long as the options allow. It is not told when they no longer do. */
export function awaitWithin<T>(options: Patience | undefined, work: Promise<T>): Promise<T> {
  if (!options) return work;
  return new Promise((resolve, reject) => {
    const stop = watch(options, (error) => (stop(), reject(error)));
    work.then(resolve, reject).finally(stop);
    if (options.signal?.aborted) (stop(), reject(abortError(options.signal)));
  });
}

/** Runs several steps under one set of options. `work` gets a signal that stands for them. */
export async function within<T>(
  options: CallOptions,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  checkOptions(options);
  const controller = new AbortController();
  const { promise: givenUp, reject } = deferred<never>();
  const stop = watch(options, (error) => {
    reject(error);
    controller.abort(error);
  });
  try {
    return await Promise.race([givenUp, work(controller.signal)]);
  } finally {
    stop();
  }
}

/** Waits for `work` to settle, but no longer than `ms`. */
export async function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  await awaitWithin({ timeout: Math.max(0, ms) }, work).catch(() => {});
}

export function timedOut(timeout: number): CallError {
  return new CallError("TIMED_OUT", `no answer within ${timeout} ms`);
}

function abortError(signal: AbortSignal): CallError {
  return Object.assign(cancelled("the call was cancelled"), { cause: signal.reason });
}
