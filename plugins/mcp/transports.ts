import process from "node:process";
import { PassThrough } from "node:stream";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { serveStdio, StdioServerTransport } from "@modelcontextprotocol/server/stdio";
import type { Server } from "bulkhead";
import { hostAndPort } from "../../schemas/hosts.ts";
import { type Access, admit } from "../common/http_access.ts";
import { HttpError } from "../common/http_error.ts";
import type { Gateway } from "./gateway.ts";

const SESSION = "mcp-session-id";
const PATH = "/mcp";

/** The PD ends when its input has, and what was asked before has been answered. */
export function serveOnStdio(gateway: Gateway, server: Server): void {
  // At the end of its input, the SDK would drop the calls in flight.
  const input = process.stdin.pipe(new PassThrough(), { end: false });
  const transport = new StdioServerTransport(input, process.stdout);
  const handle = serveStdio(() => gateway.open(), {
    transport,
    onerror: ({ message }) => console.error(message),
  });
  const unanswered = new Set<unknown>();
  const leaveIfDone = () => {
    const isOver = process.stdin.readableEnded && input.readableLength + input.writableLength === 0;
    if (isOver && unanswered.size === 0) server.exit("its input ended");
  };
  const { onmessage, onclose } = transport;
  transport.onmessage = (message) => {
    const { id, method = "", params } = message as {
      id?: unknown;
      method?: string;
      params?: { requestId?: unknown };
    };
    if (id !== undefined && /^(initialize$|tools\/)/.test(method)) unanswered.add(id);
    if (method === "notifications/cancelled") unanswered.delete(params?.requestId);
    onmessage?.(message);
  };
  transport.onclose = () => {
    onclose?.();
    server.exit("its client has gone");
  };
  const send = transport.send.bind(transport);
  transport.send = async (message) => {
    await send(message);
    if (!("method" in message) && unanswered.delete(message.id)) leaveIfDone();
  };
  process.stdin.once("end", () => setTimeout(leaveIfDone));
  server.onStop(() => handle.close());
}

/** Returns the URL. */
export function serveOnHttp(gateway: Gateway, server: Server, access: Access): string {
  const handler = createMcpHandler(({ era, requestInfo }) =>
    gateway.open(era === "legacy" ? requestInfo?.headers.get(SESSION) : undefined)
  );
  const listener = Deno.serve(
    { hostname: access.host, port: access.port, onListen() {} },
    (request) => respond(request, access, handler.fetch),
  );
  server.onStop(async (signal) => {
    const timeUp = new Promise((wake) => signal.addEventListener("abort", wake));
    await Promise.race([listener.shutdown(), signal.aborted || timeUp]);
  });
  const url = `http://${hostAndPort(listener.addr.hostname, listener.addr.port)}${PATH}`;
  console.log(`listening on ${url}`);
  return url;
}

async function respond(
  request: Request,
  access: Access,
  serve: (request: Request) => Promise<Response>,
): Promise<Response> {
  const headers = new Headers();
  try {
    const isPreflight = request.method === "OPTIONS";
    // A browser sends no token with its preflight.
    const origin = admit(request, isPreflight ? { ...access, token: undefined } : access);
    if (origin) allowOrigin(headers, { origin, request });
    if (isPreflight) return new Response(null, { status: 204, headers });
    if (![PATH, "/"].includes(new URL(request.url).pathname)) {
      throw new HttpError(404, "NOT_FOUND", `the gateway is at ${PATH}`);
    }
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    const body = { jsonrpc: "2.0", id: null, error: { code: -32000, message: error.message } };
    for (const [name, value] of Object.entries(error.headers)) headers.set(name, value);
    return Response.json(body, { status: error.status, headers });
  }
  // A session here holds no state. It only tells whose call a later request cancels.
  if (!request.headers.has(SESSION)) headers.set(SESSION, crypto.randomUUID());
  const response = await serve(request);
  for (const [name, value] of response.headers) headers.set(name, value);
  return new Response(response.body, { status: response.status, headers });
}

function allowOrigin(headers: Headers, { origin, request }: { origin: string; request: Request }) {
  headers.set("vary", "origin");
  headers.set("access-control-allow-origin", origin);
  headers.set("access-control-allow-methods", "GET, POST, DELETE");
  headers.set("access-control-expose-headers", SESSION);
  const asked = request.headers.get("access-control-request-headers");
  if (asked) headers.set("access-control-allow-headers", asked);
}
