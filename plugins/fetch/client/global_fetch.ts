/**
 * The global `fetch` of a PD that has `fetch:`. It runs in that PD and is trusted with nothing: the
 * server judges each request, those that follow a redirect included.
 */
import type { Directory } from "bulkhead";
import { fetch as protocol } from "../protocol.ts";
import { FetchedResponse } from "./fetched_response.ts";
import { GatewayClient, type Incoming } from "./gateway_client.ts";
import { type Outgoing, outgoing, redirected } from "./outgoing.ts";

const REDIRECTS = [301, 302, 303, 307, 308];
const MOST_REDIRECTS = 20;
const BODILESS = [204, 205, 304];

/** A body that nobody reads would keep its request open. */
const forgotten = new FinalizationRegistry<Incoming>((incoming) => incoming.cancel());

export default function install(directory: Directory, rde: string): void {
  const client = new GatewayClient(directory.get(rde, protocol));
  const own = globalThis.fetch;
  globalThis.fetch = async function fetch(input: RequestInfo | URL, init?: RequestInit) {
    // These need no network.
    if (/^\s*(data|blob|file):/i.test(input instanceof Request ? input.url : String(input))) {
      return await own(input, init);
    }
    const request = await outgoing(input, init);
    const { signal } = request;
    signal?.throwIfAborted();
    const response = follow(client, request);
    return await (signal ? unlessAborted(response, signal) : response);
  };
}

async function follow(client: GatewayClient, request: Outgoing): Promise<Response> {
  try {
    for (let hops = 0;; hops++) {
      const incoming = await client.send(request);
      const { status, headers } = incoming.head;
      const redirects = REDIRECTS.includes(status) && request.redirect !== "manual";
      const location = redirects ? headers.find(([name]) => name === "location")?.[1] : undefined;
      const refused = redirects && request.redirect === "error";
      if (location === undefined && !refused) return responseOf(incoming, request, hops > 0);
      incoming.cancel();
      if (refused) throw new TypeError('it was redirected, and redirect is "error"');
      if (hops === MOST_REDIRECTS) throw new TypeError("it was redirected too many times");
      request = redirected(request, status, location!);
    }
  } catch (error) {
    throw failure(request, error);
  }
}

function responseOf(incoming: Incoming, request: Outgoing, redirected: boolean): Response {
  const { status, statusText, headers, body: whole } = incoming.head;
  const bodiless = request.method === "HEAD" || BODILESS.includes(status);
  if (bodiless && !whole) incoming.cancel();
  // An abort must fail a body that has not been read, which only a stream can do.
  const body = bodiless ? null : whole && !request.signal ? whole : streamOf(incoming, request);
  const url = request.url.href.split("#")[0];
  return new FetchedResponse(body, { status, statusText, headers, url, redirected });
}

function streamOf(incoming: Incoming, request: Outgoing): ReadableStream<Uint8Array> {
  const { signal } = request;
  const whole = incoming.head.body;
  let onAbort: () => void;
  const finish = (): void => signal?.removeEventListener("abort", onAbort);
  const stream = new ReadableStream({
    type: "bytes",
    start(controller) {
      onAbort = () => controller.error(signal!.reason);
      signal?.addEventListener("abort", onAbort);
    },
    async pull(controller) {
      const chunk = whole ?? await incoming.read().catch((error) => {
        finish();
        throw failure(request, error);
      });
      // A byte stream takes the chunk's whole buffer, which other messages may share.
      if (chunk?.length) controller.enqueue(chunk.slice());
      if (chunk && !whole) return;
      finish();
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel() {
      finish();
      incoming.cancel();
    },
  });
  if (!whole) forgotten.register(stream, incoming);
  return stream;
}

function failure({ method, url, signal }: Outgoing, cause: unknown): unknown {
  if (signal?.aborted) return signal.reason;
  const why = cause instanceof Error ? cause.message : String(cause);
  const what = `${method} ${url.origin}${url.pathname}`;
  return new TypeError(why.includes(what) ? why : `${what} failed: ${why}`, { cause });
}

/** The first request may wait for a connect, which others share and so no signal may cancel. */
function unlessAborted(response: Promise<Response>, signal: AbortSignal): Promise<Response> {
  return new Promise((resolve, reject) => {
    const onAbort = () => reject(signal.reason);
    signal.addEventListener("abort", onAbort);
    response.then(resolve, reject).finally(() => signal.removeEventListener("abort", onAbort));
  });
}
