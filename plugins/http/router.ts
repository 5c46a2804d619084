/** Which route a request is for. */
import { badRequest, HttpError } from "../common/http_error.ts";

export interface Match<Route> {
  route: Route;
  /** Of the route's parameters, in order. */
  values: string[];
}

/** Those of RFC 9110 and PATCH. Another is "not implemented", not just "not allowed here". */
const KNOWN_VERBS = "GET HEAD POST PUT PATCH DELETE OPTIONS TRACE CONNECT".split(" ");

export class Router<Route extends { verb: string; path: string }> {
  readonly #patterns: { route: Route; parts: string[] }[];

  /** Where two match, the one that is first to have a fixed name wins, and then a named verb. */
  constructor(routes: Route[]) {
    const rank = ({ verb, path }: Route) =>
      path.split("/").map((part) => part === "*" ? 4 : part[0] === "{" ? 3 : 2).join("") +
      (verb === "*" ? "1" : verb === "HEAD" ? "" : "0");
    this.#patterns = routes.toSorted((a, b) => rank(a).localeCompare(rank(b)))
      .map((route) => ({ route, parts: route.path.split("/") }));
  }

  /** A route for GET also answers HEAD. */
  find(verb: string, parts: string[]): Match<Route> | undefined {
    for (const { route, parts: pattern } of this.#patterns) {
      const takes = route.verb === verb || route.verb === "*" ||
        (verb === "HEAD" && route.verb === "GET");
      const values = takes && valuesIn(parts, pattern);
      if (values) return { route, values };
    }
  }

  /** The `Allow` header of a path, or without one of the whole gateway. It is empty for no route. */
  allow(parts?: string[]): string {
    const verbs = this.#patterns.filter(({ parts: pattern }) => !parts || valuesIn(parts, pattern))
      .flatMap(({ route: { verb } }) =>
        verb === "GET" ? ["GET", "HEAD"] : verb === "*" ? [] : verb
      );
    return parts && verbs.length === 0 ? "" : [...new Set([...verbs, "OPTIONS"])].join(", ");
  }

  /** Why `find` found nothing. */
  refusal(verb: string, parts: string[]): HttpError {
    const allow = this.allow(parts);
    if (allow === "") return new HttpError(404, "NOT_FOUND", "no route has this path");
    const status = KNOWN_VERBS.includes(verb) ? 405 : 501;
    return new HttpError(status, "NOT_SUPPORTED", `this path takes only ${allow}`, { allow });
  }
}

/** What a request asks for. */
export interface Address {
  /** Normalised, and still encoded. */
  path: string;
  /** The path's decoded parts. The first is empty. */
  parts: string[];
  query: string;
}

/** Most URLs need no normalising, and so no parser. */
const PLAIN_URL = /^https?:\/\/[^/]+(\/[\w/-]*)(\?[\w=&%.+-]*)?$/;

export function addressOf(url: string): Address {
  const plain = PLAIN_URL.exec(url);
  if (plain) return { path: plain[1], parts: plain[1].split("/"), query: plain[2] ?? "" };
  const { pathname: path, search: query = "" } = URL.parse(url) ?? {};
  if (path === undefined) throw badRequest("the request has no valid URL");
  try {
    return { path, parts: path.split("/").map(decodeURIComponent), query };
  } catch {
    throw badRequest("the path has a % that does not encode UTF-8");
  }
}

function valuesIn(parts: string[], pattern: string[]): string[] | undefined {
  const values = [];
  for (let at = 1; at < pattern.length; at++) {
    if (pattern[at] === "*") return values;
    if (pattern[at][0] === "{" && parts[at]) values.push(parts[at]);
    else if (pattern[at] !== parts[at]) return undefined;
  }
  return parts.length === pattern.length ? values : undefined;
}
