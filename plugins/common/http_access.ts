/**
 * Where a gateway listens, and who may use it. Loopback alone keeps nobody out: a web page can make
 * its visitor's browser send requests there, under the page's own origin or under a name that was
 * rebound to it.
 */
import { isIP } from "node:net";
import * as z from "zod";
import type { ConfigContext, ConfigProblem } from "bulkhead";
import { allowsHost, hostAndPort, isLoopback } from "../../schemas/hosts.ts";
import { HttpError } from "./http_error.ts";

export const accessKeys = {
  host: z.union([z.literal("localhost"), z.ipv4(), z.ipv6()], "write an IP address, or localhost")
    .default("127.0.0.1"),
  port: z.int().min(0).max(65535).default(8080),
  token: z.string().regex(/^[!-~]{16,}$/, "use 16 or more ASCII characters, with no space")
    .optional(),
  hosts: z.array(z.hostname().toLowerCase()).default([]),
  origins: z.array(
    z.string().refine(
      (text) => URL.parse(text)?.origin === text,
      "write an origin with no path, such as https://example.com",
    ),
  ).default([]),
};

export type Access = z.output<z.ZodObject<typeof accessKeys>>;

/** For the `superRefine` of a config that has `accessKeys`. */
export function refineAccess({ host, token }: Access, context: z.RefinementCtx): void {
  if (token !== undefined || isLoopback(host)) return;
  const message = "a gateway that is not on loopback needs a token";
  context.addIssue({ code: "custom", message, path: ["host"] });
}

/** For `checkConfig`. */
export function listenProblems(
  { host, port }: Access,
  permissions: ConfigContext["permissions"],
): ConfigProblem[] {
  const address = hostAndPort(host, port);
  if (allowsHost(permissions.net, address)) return [];
  return [{
    path: ["port"],
    message: `its PD may not listen on ${address}`,
    hint: `give the PD a capability with net: ["${address}"]`,
  }];
}

/** Throws an `HttpError` unless the request passes all three checks. Returns as `checkOrigin`. */
export function admit(request: Request, access: Access): string | undefined {
  checkHost(request, access);
  const origin = checkOrigin(request, access);
  checkToken(request, access);
  return origin;
}

/** Any port will do, so that a tunnel or a proxy works: rebinding can only bring a foreign name. */
const HOST = /^(?:\[([\da-f:.]+)\]|([^:]+))(?::\d{1,5})?$/;

/** HTTP/2 and a request with an absolute target name the host in the URL, not in `Host`. */
export function checkHost(request: Request, access: Access): void {
  const [authority, header] = [authorityOf(request), request.headers.get("host")];
  if (
    isOwn(authority, access) && (header === null || header === authority || isOwn(header, access))
  ) return;
  throw forbidden("the Host header names neither this gateway nor one of its `hosts`");
}

/** Returns the origin of a page elsewhere that is allowed, and so needs CORS headers. */
export function checkOrigin(request: Request, { origins }: Access): string | undefined {
  const origin = request.headers.get("origin");
  if (origin !== null && origins.includes(origin)) return origin;
  // An image or a link sends no Origin, but a browser still says where it came from.
  const isOwn = origin === null
    ? !request.headers.get("sec-fetch-site")?.endsWith("-site")
    : origin === `http://${authorityOf(request)}`;
  if (!isOwn) throw forbidden("the request comes from a page that is not among the `origins`");
}

export function checkToken({ headers }: Request, { token }: Access): void {
  if (token === undefined) return;
  const offered = /^Bearer +(\S+)$/i.exec(headers.get("authorization") ?? "")?.[1] ?? "";
  // The steps depend on the length of what was offered, and on nothing in the token.
  let difference = offered.length ^ token.length;
  for (let at = 0; at < offered.length; at++) {
    difference |= offered.charCodeAt(at) ^ token.charCodeAt(at % token.length);
  }
  if (difference === 0) return;
  throw new HttpError(401, "UNAUTHENTICATED", "the bearer token is missing or wrong", {
    "www-authenticate": "Bearer",
  });
}

function authorityOf({ url }: Request): string {
  const start = url.indexOf("//") + 2;
  const end = url.indexOf("/", start);
  return url.slice(start, end === -1 ? undefined : end);
}

function isOwn(authority: string, { host, hosts }: Access): boolean {
  const parts = HOST.exec(authority.toLowerCase());
  const name = parts?.[1] ?? parts?.[2] ?? "";
  return isLoopback(name) || hosts.includes(name) || (isIP(name) !== 0 && !isLoopback(host));
}

function forbidden(message: string): HttpError {
  return new HttpError(403, "PERMISSION_DENIED", message);
}
