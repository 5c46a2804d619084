const BRAND = Symbol.for("bulkhead.CallError");

/** Why a call failed. A handler throws one to fail with one of its protocol's `errors`. */
export class CallError extends Error {
  override name = "CallError";
  /** One of the protocol's `errors`, or a standard code such as `PERMISSION_DENIED`. */
  readonly code: string;
  /** With `PERMISSION_DENIED`: the capabilities that the caller lacks. */
  declare readonly missing?: string[];
  /** With `SERVER_TERMINATED` and `PANICKED`: why. */
  declare readonly reason?: string;
  /** With `SERVER_TERMINATED`: the server never began this call, so it is safe to make it again. */
  declare readonly unstarted?: true;

  constructor(
    code: string,
    message: string = code,
    details: { missing?: string[]; reason?: string } = {},
  ) {
    super(message);
    this.code = code;
    if (details.missing || code === "PERMISSION_DENIED") this.missing = details.missing ?? [];
    if (details.reason !== undefined) this.reason = details.reason;
  }

  get [BRAND](): true {
    return true;
  }

  /** Holds for the errors of every bundle in the PD, each of which has a class of its own. */
  static override [Symbol.hasInstance](value: unknown): value is CallError {
    // To name the class in here would make the bundler rename it.
    const isSubclass = !Object.hasOwn(this.prototype, BRAND);
    if (isSubclass) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === "object" && value !== null && BRAND in value;
  }
}
