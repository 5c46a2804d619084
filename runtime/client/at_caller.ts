/**
 * An error that comes off a socket has a stack of the runtime's only, and to note the caller's at
 * every call would cost more than the call. So it is taken once the call has failed, from within an
 * async function, where V8 adds the frames that await it.
 */
export async function rejectAtCaller(error: Error): Promise<never> {
  // A promise that is resolved with this one starts to follow it a turn later.
  await undefined;
  await undefined;
  throw atCaller(error);
}

/** For an async function that has awaited already. */
export function atCaller<E extends Error>(error: E): E {
  Error.captureStackTrace(error, atCaller);
  return error;
}
