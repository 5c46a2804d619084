/** Takes a request through its checks, in order: host, origin, token, route, room, body. */
import { checkHost, checkOrigin, checkToken } from "./access.ts";
import { buildInput } from "./build_input.ts";
import { callRoute } from "./call_route.ts";
import { type Config, OPENAPI_PATH } from "./config.ts";
import { badRequest, errorResponse, HttpError, statusesWith } from "./errors.ts";
import { matchRoute } from "./match_route.ts";
import { openApi } from "./openapi.ts";
import { readBody } from "./read_body.ts";
import { type Route, takesBody } from "./routes.ts";

/** A reply is data for one client. No browser may run it as a page, and no cache may keep it. */
const HEADERS = { "x-content-type-options": "nosniff", "cache-control": "no-store" };

const PREFLIGHT = {
  "access-control-allow-methods": "GET, POST, PUT, PATCH, DELETE",
  "access-control-allow-headers": "authorization, content-type",
  "access-control-max-age": "600",
};

export function gateway(
  routes: Route[],
  { config, title }: { config: Config; title: string },
): Deno.ServeHandler {
  const statusOf = statusesWith(config.statuses);
  const document = openApi(routes, { title, statusOf, secured: config.token !== undefined });
  let running = 0;

  async function answer(request: Request): Promise<Response> {
    checkToken(request, config);
    const url = URL.parse(request.url);
    if (!url) throw badRequest("the request has no valid URL");
    if (request.method === "GET" && url.pathname === OPENAPI_PATH) return Response.json(document);
    const match = matchRoute(routes, { verb: request.method, path: url.pathname });
    if (running >= config.maxRequests) {
      throw new HttpError(
        503,
        "SERVER_BUSY",
        `the limit on open requests is ${config.maxRequests}`,
      );
    }
    using held = new DisposableStack();
    running++;
    held.defer(() => running--);
    const body = takesBody(match.route) ? await readBody(request, config) : undefined;
    const input = buildInput(match, { query: url.searchParams, body });
    return await callRoute(match.route, { input, timeout: config.timeout, held });
  }

  return async (request) => {
    let origin: string | undefined;
    let response: Response;
    try {
      checkHost(request, config);
      origin = checkOrigin(request, config);
      // A browser sends no token with its preflight.
      response = origin && request.method === "OPTIONS"
        ? new Response(null, { status: 204, headers: PREFLIGHT })
        : await answer(request);
    } catch (error) {
      response = errorResponse(error, statusOf);
    }
    for (const [name, value] of Object.entries(HEADERS)) response.headers.set(name, value);
    if (origin) response.headers.set("access-control-allow-origin", origin);
    return response;
  };
}
