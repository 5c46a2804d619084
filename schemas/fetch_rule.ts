/** What a rule of `std:fetch` means. The plugin enforces it and `audit` reports it by this code. */

export interface FetchRule {
  /** In upper case, or `*`. */
  verb: string;
  origin: string;
  /** Normalised. With `open`, it is what a path must start with. */
  path: string;
  open: boolean;
}

const RULE = /^(\*|[A-Za-z]+) +(https?:\/\/\S+)$/i;

/** What a server may decode into a separator or the end of the path, also in a second round. */
const HIDDEN_SEPARATOR = /%(25)*(2F|5C|00)/i;
/** A segment that a server may take for `..`, although the URL standard does not. */
const HIDDEN_DOTS = /(^|\/)(\.|%(25)*2E){2,}(%(25)*(20|09|0A|0D))*(;|%(25)*(3B|3F|23)|\/|$)/i;

/** Reads `VERB URL`, or says what is wrong with it. */
export function parseFetchRule(text: string): FetchRule | string {
  const [, verb, address] = RULE.exec(text.trim()) ?? [];
  const url = address === undefined ? null : URL.parse(address);
  if (!url) return "write a verb or *, and a URL, such as GET https://example.com/docs/*";
  if (url.username || url.password) return "put credentials in headers, not in the URL";
  if (/[?#]/.test(address)) return "a rule has no query or fragment; it allows any";
  const open = url.pathname.endsWith("*");
  const path = normalPath(open ? url.pathname.slice(0, -1) : url.pathname);
  if ((url.host + path).includes("*")) return "a * may only end the path";
  return { verb: verb.toUpperCase(), origin: url.origin, path, open };
}

/** The URL parser has removed dot segments, and settled the case of the scheme and the host. */
export function matchesRule(rule: FetchRule, verb: string, url: URL): boolean {
  if ((rule.verb !== "*" && rule.verb !== verb) || url.origin !== rule.origin) return false;
  if (!url.protocol.startsWith("http") || url.username || url.password) return false;
  const path = normalPath(url.pathname);
  if (!rule.open) return path === rule.path;
  return path.startsWith(rule.path) && !HIDDEN_DOTS.test(path) &&
    !HIDDEN_SEPARATOR.test(path.slice(rule.path.length));
}

/** As RFC 3986 section 6.2.2 has it: an escape is in upper case, and only where one is needed. */
function normalPath(path: string): string {
  return path.replace(/%[\da-f]{2}/gi, (escape) => {
    const character = String.fromCharCode(parseInt(escape.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : escape.toUpperCase();
  });
}
