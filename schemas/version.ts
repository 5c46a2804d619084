/** The form of a protocol's version: major, then minor. */
export const VERSION_PATTERN = /^\d{1,9}\.\d{1,9}$/;

/** Whether a server accepts a client's version: not newer than its own, nor older than `oldest`. */
export function acceptsVersion(
  served: { readonly version: string; readonly oldest?: string },
  wanted: string,
): boolean {
  if (wanted === served.version && served.oldest === undefined) return true;
  return VERSION_PATTERN.test(wanted) && compare(wanted, served.version) <= 0 &&
    compare(wanted, served.oldest ?? "0.0") >= 0;
}

function compare(left: string, right: string): number {
  const [leftMajor, leftMinor] = left.split(".").map(Number);
  const [rightMajor, rightMinor] = right.split(".").map(Number);
  return leftMajor - rightMajor || leftMinor - rightMinor;
}
