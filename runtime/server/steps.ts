/** Work that usually needs no waiting. It yields a promise only where it must. */
export type Steps<T = void> = Generator<PromiseLike<unknown>, T, unknown>;

/** Runs `steps` as far as it can at once. Returns a promise only if it had to wait. */
export function drive(steps: Steps): Promise<void> | void {
  const follow = (step: IteratorResult<PromiseLike<unknown>, void>): Promise<void> | void => {
    if (step.done) return;
    return Promise.resolve(step.value).then(
      (value) => follow(steps.next(value)),
      (error) => follow(steps.throw(error)),
    );
  };
  return follow(steps.next());
}

/** Like `await`, inside `Steps`: `yield* settle(value)`. */
export function* settle<T>(value: T | PromiseLike<T>): Steps<T> {
  return (isThenable(value) ? yield value : value) as T;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}
