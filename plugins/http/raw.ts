/** A raw route's request and reply. The reply is another PD's, and so is not trusted. */
import { endToEnd } from "../common/hop_by_hop.ts";
import { HttpError } from "../common/http_error.ts";
import { type HttpRequest, HttpResponse } from "./mod.ts";
import type { Reply } from "./reply.ts";

const BODILESS = [204, 205, 304];

export function rawRequest(
  { method, url, headers }: Request,
  { body, secured, id }: { body: HttpRequest["body"]; secured: boolean; id?: string },
): HttpRequest {
  // With a token, the header is the gateway's own secret.
  const pairs = endToEnd(headers, [
    ...secured ? ["authorization"] : [],
    ...id ? ["x-request-id"] : [],
  ]);
  if (id) pairs.push(["x-request-id", id]);
  return { method, url: new URL(url).href, headers: pairs, body };
}

/** The gateway frames the body itself, so the PD's own length counts only where none is sent. */
export function rawReply(output: unknown, verb: string): Reply {
  try {
    const { status, headers, body } = HttpResponse.parse(output);
    // `Headers` refuses a line break and a bad name, but lets other controls through.
    if (headers.some(([, value]) => /[^\t\x20-\x7e\x80-\xff]/.test(value))) throw new TypeError();
    const checked = new Headers(headers);
    const stated = verb === "HEAD" && body.length === 0 &&
      /^\d{1,15}$/.test(checked.get("content-length") ?? "");
    return {
      status,
      headers: endToEnd(checked, stated ? [] : ["content-length"]),
      body: BODILESS.includes(status) || body.length === 0 ? null : body,
    };
  } catch {
    throw new HttpError(
      502,
      "INTERNAL",
      "the server behind this route gave no valid HTTP response",
    );
  }
}
