/**
 * The server of the live page and of the Prometheus metrics. It only reads the system. Browsers
 * poll it and it keeps nothing for any of them, so one that stops reading costs a single response.
 */
import { randomBytes } from "node:crypto";
import { Failure } from "../base/errors.ts";
import type { System } from "../supervisor/system.ts";
import { readToken, refuse } from "./access.ts";
import { createMonitor, type Monitor } from "./monitor.ts";
import { pageFile } from "./page_files.ts";
import { prometheusText } from "./prometheus.ts";

const PAGE_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  "img-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types layout",
].join("; ");

/** Graphviz is WebAssembly. Only the worker that runs it, which has no document, may compile that. */
const WORKER_POLICY = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'";

/** Serves the page on loopback, at a free port unless one is given. `url` has any token but a fixed one. */
export function serveUi(
  system: System,
  options: { port?: number; tokenFile?: string },
): Promise<{ url: string; close(): Promise<void> }> {
  const token = randomBytes(24).toString("hex");
  // The page's own files have the random one in their paths either way.
  const fixed = options.tokenFile === undefined ? [] : [readToken(options.tokenFile, system.plan)];
  const stopping = new AbortController();
  const monitor = createMonitor(system);
  try {
    const server = Deno.serve(
      {
        hostname: "127.0.0.1",
        port: options.port ?? 0,
        signal: stopping.signal,
        onListen() {},
        onError: () => secure(new Response("The system could not answer.\n", { status: 500 })),
      },
      async (request) =>
        secure(refuse(request, [token, ...fixed]) ?? await answer(request, monitor, token)),
    );
    return Promise.resolve({
      url: `http://127.0.0.1:${server.addr.port}/${fixed.length > 0 ? "" : `?token=${token}`}`,
      async close() {
        monitor.close();
        stopping.abort();
        await server.finished;
      },
    });
  } catch (error) {
    monitor.close();
    const why = error instanceof Deno.errors.AddrInUse ? "it is in use" : (error as Error).message;
    return Promise.reject(new Failure(`cannot serve the page on port ${options.port}: ${why}`));
  }
}

async function answer(request: Request, monitor: Monitor, token: string): Promise<Response> {
  const { pathname, searchParams } = new URL(request.url);
  switch (pathname) {
    case "/api/plan":
      return Response.json(monitor.plan());
    case "/api/state":
      return Response.json(monitor.state({
        after: Number(searchParams.get("after")) || 0,
        selected: searchParams.get("pd") ?? undefined,
      }));
    case "/api/servers":
      return Response.json(await monitor.servers());
    case "/metrics":
      return new Response(prometheusText(await monitor.measurements()), {
        headers: { "content-type": "text/plain; version=0.0.4; charset=utf-8" },
      });
  }
  const file = await pageFile(pathname, token);
  if (!file) return new Response("There is no such page.\n", { status: 404 });
  const headers = new Headers({ "content-type": `${file.type}; charset=utf-8` });
  if (pathname.endsWith("/layout_worker.ts")) headers.set("content-security-policy", WORKER_POLICY);
  return new Response(file.text, { headers });
}

function secure(response: Response): Response {
  const { headers } = response;
  if (!headers.has("content-security-policy")) headers.set("content-security-policy", PAGE_POLICY);
  headers.set("cache-control", "no-store");
  headers.set("referrer-policy", "no-referrer");
  headers.set("x-content-type-options", "nosniff");
  headers.set("cross-origin-opener-policy", "same-origin");
  headers.set("cross-origin-resource-policy", "same-origin");
  return response;
}
