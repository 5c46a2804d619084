import { referenceOf } from "./brands.ts";
import type { CallError } from "./call_error.ts";

/**
 * Settles when a session or handle ends, even with no call in flight: with the error that calls
 * on it now get, or with `undefined` if its holder disposed of it.
 */
export function closed(sessionOrHandle: AsyncDisposable): Promise<CallError | undefined> {
  const ending = referenceOf(sessionOrHandle)?.closed?.();
  if (!ending) throw new TypeError("closed() takes a session or a handle that this PD received");
  return ending;
}
