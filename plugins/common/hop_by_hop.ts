const HOP_BY_HOP = new Set([
  ...["connection", "keep-alive", "proxy-connection", "te", "trailer", "transfer-encoding"],
  ...["upgrade", "expect"],
]);

/** The headers that describe the message, less those about one connection (RFC 9110, 7.6.1). */
export function endToEnd(
  headers: Headers,
  alsoDropped: readonly string[] = [],
): [string, string][] {
  const named = headers.get("connection")?.toLowerCase().split(",").map((name) => name.trim());
  return [...headers]
    .filter(([name]) =>
      !HOP_BY_HOP.has(name) && !alsoDropped.includes(name) && !named?.includes(name)
    );
}
