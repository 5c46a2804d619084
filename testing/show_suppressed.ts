/**
 * A test that fails part of the way often leaks too, and `await using` then wraps both errors in a
 * `SuppressedError`. Deno prints neither of them, but it does print a `cause`.
 */
if (!("cause" in SuppressedError.prototype)) {
  Object.defineProperty(SuppressedError.prototype, "cause", {
    configurable: true,
    get(this: SuppressedError): AggregateError {
      return new AggregateError([this.suppressed, this.error], "the first, then one in disposal");
    },
    set(this: SuppressedError, value: unknown) {
      Object.defineProperty(this, "cause", { value, writable: true, configurable: true });
    },
  });
}
