/** Takes a request through its checks, in order: host, origin, token, route, room. It counts each. */
import type { Server } from "bulkhead";
import { checkHost, checkOrigin, checkToken } from "../common/http_access.ts";
import { HttpError } from "../common/http_error.ts";
import { type Config, OPENAPI_PATH } from "./config.ts";
import { errorReply, statusesWith, type StatusOf } from "./errors.ts";
import { openApi } from "./openapi.ts";
import { discard, emptyReply, jsonReply, type Reply } from "./reply.ts";
import { RouteCalls } from "./route_calls.ts";
import type { LiveRoute, RouteTable } from "./route_table.ts";
import { addressOf, type Match, Router } from "./router.ts";

/** A route that the gateway answers itself. */
interface OwnRoute {
  key: string;
  verb: "GET";
  path: string;
  answer(): Reply | Promise<Reply>;
}

/** One request, for the counts and the log. */
interface Visit {
  /** The key of its route. A path as the client sent it would make labels without end. */
  route: string;
  id?: string;
  startedAt: number;
  /** Set if it comes from an allowed page elsewhere. */
  origin?: string;
}

export interface Parts {
  config: Config;
  table: RouteTable;
  server: Pick<Server, "name" | "countRequest" | "tracing">;
  health?: () => Promise<Reply>;
}

const NO_ROUTE = "none";
const KNOWN_VERBS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
const HEALTH = "health";
const REQUEST_ID = /^[\w.-]{1,64}$/;
/** How long a request waits for the servers' schemas to be read again. */
const REFRESH_WAIT_MS = 100;

export class Gateway {
  /** The requests that wait for a server, and the streams. */
  readonly #open = new Set<Visit>();
  readonly #parts: Parts;
  readonly #statusOf: StatusOf;
  readonly #router: Router<LiveRoute | OwnRoute>;
  readonly #calls: RouteCalls;

  constructor(parts: Parts) {
    const { config, table, health } = this.#parts = parts;
    this.#statusOf = statusesWith(config.statuses);
    this.#calls = new RouteCalls(config, () => table.refresh());
    const own: OwnRoute[] = [];
    if (health) own.push({ key: HEALTH, verb: "GET", path: config.health!, answer: health });
    // An application that has the gateway to itself may have a document of its own.
    if (table.routes.length === 0 || table.routes.some(({ raw }) => !raw)) {
      const answer = () => this.#document();
      own.push({ key: `GET ${OPENAPI_PATH}`, verb: "GET", path: OPENAPI_PATH, answer });
    }
    this.#router = new Router([...own, ...table.routes]);
  }

  /** The routes of the requests that are open. */
  openRoutes(): string[] {
    return Array.from(this.#open, ({ route }) => route);
  }

  handle(request: Request): Promise<Response> {
    const { tracing } = this.#parts.server;
    const visit: Visit = { route: NO_ROUTE, startedAt: performance.now() };
    if (!tracing) return this.#respond(request, visit);
    return tracing.request(request.headers.get("traceparent"), async (span) => {
      const response = await this.#respond(request, visit);
      span.verb = KNOWN_VERBS.includes(request.method) ? request.method : "_OTHER";
      span.name = visit.route === NO_ROUTE ? "HTTP" : visit.route;
      span.status = response.status;
      if (response.status >= 500) span.error = String(response.status);
      return response;
    });
  }

  async #respond(request: Request, visit: Visit): Promise<Response> {
    const { config } = this.#parts;
    if (config.accessLog) visit.id = requestId(request);
    let reply: Reply;
    try {
      reply = await this.#answer(request, visit);
    } catch (error) {
      reply = errorReply(error, this.#statusOf);
    }
    const { status, headers } = reply;
    const streams = reply.body instanceof ReadableStream;
    const body = streams && request.method === "HEAD" ? null : reply.body;
    if (!streams) this.#open.delete(visit);
    else if (!body) discard(reply);
    if (config.origins.length > 0) addCors(headers, visit.origin);
    if (visit.id) setHeader(headers, "x-request-id", visit.id);
    if (visit.route !== HEALTH) this.#record(request, visit, status);
    return new Response(body, { status, headers });
  }

  async #answer(request: Request, visit: Visit): Promise<Reply> {
    const { config, table } = this.#parts;
    const { method: verb, url } = request;
    checkHost(request, config);
    visit.origin = checkOrigin(request, config);
    // A browser sends no token with its preflight.
    if (visit.origin && verb === "OPTIONS") return preflight(request);
    const address = addressOf(url);
    const { route, values = [] } = this.#router.find(verb, address.parts) ?? {};
    visit.route = route?.key ?? NO_ROUTE;
    if (visit.route !== HEALTH) checkToken(request, config);
    if (!route) {
      // Deno gives the target of `OPTIONS *`, which asks about the whole server, as this path.
      const parts = address.path === "/*" ? undefined : address.parts;
      const allow = verb === "OPTIONS" && this.#router.allow(parts);
      if (allow) return emptyReply(204, [["allow", allow]]);
      throw this.#router.refusal(verb, address.parts);
    }
    if (this.#open.size >= config.maxRequests && !("answer" in route)) {
      const message = `the limit on open requests is ${config.maxRequests}`;
      throw new HttpError(503, "SERVER_BUSY", message, { "retry-after": "1" });
    }
    if (!("answer" in route)) this.#open.add(visit);
    if (table.isStale(visit.startedAt)) await atMost(REFRESH_WAIT_MS, table.refresh());
    if ("answer" in route) return await route.answer();
    const read = route.verb === "GET" ? undefined : this.#router.find("GET", address.parts);
    return await this.#calls.answer({
      route,
      values,
      request,
      address,
      id: visit.id,
      reader: read && "method" in read.route ? read as Match<LiveRoute> : undefined,
      onStreamEnd: () => this.#open.delete(visit),
    });
  }

  #document(): Reply {
    const { config, table, server } = this.#parts;
    const options = { title: server.name, secured: config.token !== undefined };
    const routes = table.routes.filter(({ raw }) => !raw);
    return jsonReply(JSON.stringify(openApi(routes, { ...options, statusOf: this.#statusOf })));
  }

  /** The log has no query, which may hold a secret. The client's path is text in quotes. */
  #record({ method, url }: Request, { route, id, startedAt }: Visit, status: number): void {
    const ms = performance.now() - startedAt;
    this.#parts.server.countRequest({ route, status, failed: status >= 400, ms });
    if (!id) return;
    const path = JSON.stringify(URL.parse(url)?.pathname.slice(0, 1000) ?? "*");
    console.log(`${method} ${path} ${status} ${ms.toFixed(1)}ms id=${id}`);
  }
}

function requestId({ headers }: Request): string {
  const offered = headers.get("x-request-id") ?? "";
  return REQUEST_ID.test(offered) ? offered : crypto.randomUUID();
}

/** The page is among the `origins`, so it may send what it asks to. */
function preflight({ headers }: Request): Reply {
  return emptyReply(204, [
    ["access-control-allow-methods", "GET, POST, PUT, PATCH, DELETE"],
    [
      "access-control-allow-headers",
      headers.get("access-control-request-headers") ?? "authorization, content-type",
    ],
    ["access-control-max-age", "600"],
  ]);
}

function addCors(headers: Reply["headers"], origin: string | undefined): void {
  headers.push(["vary", "origin"]);
  if (origin) setHeader(headers, "access-control-allow-origin", origin);
}

function setHeader(headers: Reply["headers"], name: string, value: string): void {
  const index = headers.findIndex(([other]) => other === name);
  headers[index === -1 ? headers.length : index] = [name, value];
}

function atMost(ms: number, work: Promise<void>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    work.then(() => resolve(clearTimeout(timer)));
  });
}
