/**
 * Who may use the gateway. Loopback alone keeps nobody out: a web page can make its visitor's browser
 * send requests there, under the page's own origin or under a name that was rebound to it.
 */
import { createHash, timingSafeEqual } from "node:crypto";
import { isIP } from "node:net";
import { type Config, isLoopback } from "./config.ts";
import { HttpError } from "./errors.ts";

/** Any port will do, so that a tunnel or a proxy works: rebinding can only bring a foreign name. */
const HOST = /^(?:\[([\da-f:.]+)\]|([^:]+))(?::\d{1,5})?$/;

export function checkHost({ headers }: Request, config: Config): void {
  const host = HOST.exec(headers.get("host")?.toLowerCase() ?? "");
  const name = host?.[1] ?? host?.[2] ?? "";
  if (isLoopback(name) || config.hosts.includes(name)) return;
  if (isIP(name) && !isLoopback(config.host)) return;
  throw forbidden("the Host header names neither this gateway nor one of its `hosts`");
}

/** Returns the origin of a page elsewhere that is allowed, and so needs CORS headers. */
export function checkOrigin({ headers }: Request, { origins }: Config): string | undefined {
  const origin = headers.get("origin");
  if (origin !== null && origins.includes(origin)) return origin;
  // An image or a link sends no Origin, but a browser still says where it came from.
  const isOwn = origin === null
    ? !["cross-site", "same-site"].includes(headers.get("sec-fetch-site") ?? "")
    : origin === `http://${headers.get("host")}`;
  if (!isOwn) throw forbidden("the request comes from a page that is not among the `origins`");
}

export function checkToken({ headers }: Request, { token }: Config): void {
  if (token === undefined) return;
  const offered = /^Bearer +(\S+)$/i.exec(headers.get("authorization") ?? "")?.[1] ?? "";
  // Digests are of one length, so the time tells nothing of the token's length either.
  if (timingSafeEqual(digest(offered), digest(token))) return;
  throw new HttpError(401, "UNAUTHENTICATED", "the bearer token is missing or wrong", {
    "www-authenticate": "Bearer",
  });
}

function digest(text: string): Uint8Array {
  return createHash("sha256").update(text).digest();
}

function forbidden(message: string): HttpError {
  return new HttpError(403, "PERMISSION_DENIED", message);
}
