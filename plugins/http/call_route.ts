import { CallError, type CallOptions } from "bulkhead";
import { HttpError } from "./errors.ts";
import { eventStream } from "./event_stream.ts";
import { toJson } from "./json.ts";
import type { Route } from "./routes.ts";

type Callee = Disposable & Record<string, (input: unknown, options: CallOptions) => unknown>;

export interface Exchange {
  input: unknown;
  /** For all but a stream's items. */
  timeout: number;
  /** What the request holds. A stream takes it over. */
  held: DisposableStack;
}

/**
 * Each request has a session and a handle of its own. So no state leaks from one HTTP client to the
 * next, and after a restart there is nothing stale to replace.
 */
export async function callRoute(route: Route, exchange: Exchange): Promise<Response> {
  const { input, held } = exchange;
  const { method, on } = route;
  const deadline = performance.now() + exchange.timeout;
  const inTime = () => ({ timeout: Math.max(1, Math.ceil(deadline - performance.now())) });
  const hold = (given: unknown): Callee => held.use(given as Callee);

  let callee = hold(await route.rde.connect(inTime()).catch(unreachable));
  if (on) callee = hold(await callee[on.method](on.input, inTime()));

  if (method.stream) {
    const items = callee[method.name](input, {}) as AsyncIterableIterator<unknown>;
    held.defer(() => void items.return!());
    const response = await eventStream(items, () => streaming.dispose());
    const streaming = held.move();
    return response;
  }
  const reply = await callee[method.name](input, inTime());
  if (!method.output) return new Response(null, { status: 204 });
  if (reply === undefined) throw new HttpError(404, "NOT_FOUND", "there is no such value");
  return new Response(toJson(reply), { headers: { "content-type": "application/json" } });
}

/** An RDE goes with a server that has ended for good. A 404 would say that the data is absent. */
function unreachable(error: CallError): never {
  throw error.code === "NOT_FOUND" ? new CallError("SERVER_TERMINATED") : error;
}
