/** From what a client asks for to the request that is sent. This is where the rules are enforced. */
import { CallError } from "bulkhead";
import { matchesRule } from "../../schemas/fetch_rule.ts";
import { endToEnd } from "../common/hop_by_hop.ts";
import type { Config } from "./config.ts";

export interface Admitted {
  method: string;
  /** It is sent as it was matched. */
  url: URL;
  headers: [string, string][];
}

/** TRACE would echo the rule's headers, and CONNECT would open a tunnel. */
const FORBIDDEN_VERBS = ["CONNECT", "TRACE", "TRACK"];

/** Each would frame the message, or have some servers act on another host, path or verb. */
const DROPPED = [
  ...["host", "content-length", "proxy-authorization", "forwarded", "x-forwarded-host"],
  ...["x-forwarded-prefix", "x-original-url", "x-rewrite-url"],
  ...["x-http-method", "x-http-method-override", "x-method-override"],
].flatMap((name) => [name, name.replaceAll("-", "_")]);

export function admit(
  request: { method: string; url: string; headers: [string, string][] },
  rules: Config["rules"],
): Admitted {
  const method = request.method.toUpperCase();
  const url = URL.parse(request.url);
  if (!url) throw new CallError("INVALID_ARGUMENT", "the URL is not valid");
  const rule = rules.find(({ allow }) => matchesRule(allow, method, url));
  if (!rule || FORBIDDEN_VERBS.includes(method)) {
    throw new CallError("PERMISSION_DENIED", `no rule allows ${describeRequest(method, url)}`);
  }
  const added = rule.headers;
  const own = request.headers.length === 0 ? [] : endToEnd(checked(request.headers), DROPPED);
  const headers = [
    ...own.filter(([name]) => !Object.hasOwn(added, name)),
    ...Object.entries(added),
  ];
  return { method, url, headers };
}

function describeRequest(method: string, { protocol, username, host, pathname }: URL): string {
  return `${method} ${protocol}//${username && "…@"}${host}${pathname.slice(0, 500)}`;
}

function checked(headers: [string, string][]): Headers {
  try {
    return new Headers(headers);
  } catch {
    throw new CallError("INVALID_ARGUMENT", "a header has an invalid name or value");
  }
}
