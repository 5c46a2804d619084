import { Buffer } from "node:buffer";
import { timingSafeEqual } from "node:crypto";
import { resolve } from "node:path";
import { canRead } from "../audit/permissions.ts";
import { Failure } from "../base/errors.ts";
import { realPath } from "../base/paths.ts";
import { readText } from "../description/read_text.ts";
import type { Plan } from "../plan/plan.ts";
import { showFor } from "../plan/show.ts";

/** Any port will do, so that a tunnel works: DNS rebinding can only bring a foreign name. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/i;

/** The token in a file, which no PD may be able to read. */
export function readToken(file: string, plan: Plan): string {
  const { text, problem } = readText(file);
  const fail = (why: string) => new Failure(`--ui-token-file ${file}: ${why}`);
  if (problem) throw fail(problem.message);
  const token = text.trim();
  if (!/^[!-~]{16,}$/.test(token)) {
    throw fail("a token is 16 or more ASCII characters, with no space");
  }
  const path = realPath(resolve(file));
  const reader = plan.pds.find((pd) =>
    canRead(pd, path) || [pd.main, ...pd.servers].some((code) => code?.bundle.files.includes(path))
  );
  if (reader) {
    throw fail(`the PD "${showFor(plan)(reader.name)}" can read it; keep it outside every grant`);
  }
  return token;
}

/** The answer to a request that is not admitted, or nothing if it is. */
export function refuse(request: Request, tokens: string[]): Response | undefined {
  if (!LOOPBACK_HOST.test(request.headers.get("host") ?? "")) {
    return new Response("The Host header must be 127.0.0.1 or localhost.\n", { status: 403 });
  }
  if (
    !offeredTokens(request).some((offered) =>
      offered && tokens.some((token) => equal(offered, token))
    )
  ) {
    return new Response("The token is missing or wrong. Open the URL that `up --ui` printed.\n", {
      status: 401,
      headers: { "www-authenticate": "Bearer" },
    });
  }
  if (request.method !== "GET" && request.method !== "HEAD") {
    return new Response("The page is read-only.\n", {
      status: 405,
      headers: { allow: "GET, HEAD" },
    });
  }
}

/**
 * The page's own files have the token in their path, where a relative import keeps it. A cookie
 * would be sent to every other port on loopback, a PD's included.
 */
function offeredTokens(request: Request): (string | null | undefined)[] {
  const url = URL.parse(request.url);
  return [
    request.headers.get("authorization")?.match(/^Bearer +(\S+)$/i)?.[1],
    url?.searchParams.get("token"),
    url?.pathname.match(/^\/page\/(\w+)\//)?.[1],
  ];
}

function equal(a: string, b: string): boolean {
  const [x, y] = [Buffer.from(a), Buffer.from(b)];
  return x.length === y.length && timingSafeEqual(x, y);
}
