/** Guards for the arguments of public functions. */

const JSON_KINDS = ["Object", "Array", "String", "Boolean", "Null", "Undefined"];

/** An option that is misspelt must not pass for one that was left out. */
export function refuseUnknownOptions(what: string, options: object, known: string[]): void {
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  throw new TypeError(`${what} has no option "${unknown}"; there are: ${known.join(", ")}`);
}

/** For what goes to the composer as JSON, which turns a `Map` into `{}` and `NaN` into `null`. */
export function refuseLossyJson(what: string, data: unknown): void {
  JSON.stringify(data, (key, value) => {
    const kind = Object.prototype.toString.call(value).slice("[object ".length, -1);
    const lost = typeof value === "number" ? !Number.isFinite(value) : !JSON_KINDS.includes(kind);
    if (!lost) return value;
    const found = typeof value === "number" ? value : `a ${kind}`;
    throw new TypeError(`${what} must be JSON, but has ${found}${key && ` at "${key}"`}`);
  });
}
