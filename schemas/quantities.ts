/** Sizes and durations as people write them. A bare number is refused: its unit would be a guess. */

const SIZE = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(ib?|b)|b)$/i;
const DURATION_PART = /(\d+(?:\.\d+)?) ?(ms|s|min|m|h|d) ?/gy;
const MILLISECONDS = { ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000, d: 86_400_000 };
const LONGEST_TEXT = 64;

/** A timer that is set for longer than this fires at once. */
const LONGEST_DURATION = 2 ** 31 - 1;

/** Bytes, from text such as `256MiB` or `1.5GB`. */
export function parseSize(text: string): number | undefined {
  const match = text.length <= LONGEST_TEXT && SIZE.exec(text.toLowerCase());
  if (!match) return undefined;
  const [, amount, prefix, unit] = match;
  const scale = prefix ? (unit === "b" ? 1000 : 1024) ** ("kmgt".indexOf(prefix) + 1) : 1;
  const bytes = Math.round(Number(amount) * scale);
  return bytes > 0 && Number.isSafeInteger(bytes) ? bytes : undefined;
}

/** Milliseconds, from text such as `500ms` or `1m30s`. */
export function parseDuration(text: string): number | undefined {
  if (text === "" || text.length > LONGEST_TEXT) return undefined;
  let read = 0;
  let total = 0;
  for (const [part, amount, unit] of text.matchAll(DURATION_PART)) {
    read += part.length;
    total += Number(amount) * MILLISECONDS[unit as keyof typeof MILLISECONDS];
  }
  total = Math.round(total);
  return read === text.length && total <= LONGEST_DURATION ? total : undefined;
}
