/** The arguments of `fetch` as plain data, and how a redirect changes them (Fetch standard, 4.4). */

type Bytes = Uint8Array<ArrayBuffer>;

export interface Outgoing {
  method: string;
  url: URL;
  headers: [string, string][];
  /** A stream can be sent only once. */
  body?: Bytes | ReadableStream<Uint8Array>;
  redirect: RequestRedirect;
  signal?: AbortSignal;
}

const BODY_HEADERS = ["content-encoding", "content-language", "content-location", "content-type"];
const CREDENTIALS = ["authorization", "cookie", "proxy-authorization"];

export async function outgoing(input: RequestInfo | URL, init?: RequestInit): Promise<Outgoing> {
  if (!init && !(input instanceof Request)) {
    return { method: "GET", url: new URL(input), headers: [], redirect: "follow" };
  }
  const request = new Request(input, init);
  const { method, redirect } = request;
  const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined);
  const body = await bodyOf(request, init?.body);
  return {
    method,
    url: new URL(request.url),
    headers: [...request.headers],
    body,
    redirect,
    signal,
  };
}

async function bodyOf(request: Request, given: RequestInit["body"]): Promise<Outgoing["body"]> {
  if (given !== undefined && given !== null) {
    return Symbol.asyncIterator in Object(given) ? request.body! : await request.bytes();
  }
  if (!request.body) return undefined;
  // A `Request` does not tell whether its body is a stream. One that is not ends at once.
  const [probe, stream] = request.body.tee();
  const reader = probe.getReader();
  const whole = reader.read().then(async ({ value = new Uint8Array() }) =>
    (await reader.read()).done ? value : undefined
  );
  const bytes = await Promise.race([
    whole,
    new Promise<undefined>((wake) => setTimeout(wake, 1, undefined)),
  ]);
  (bytes ? stream : reader).cancel().catch(() => {});
  return bytes ?? stream;
}

/** The request that follows a redirect. Throws a `TypeError` if there can be none. */
export function redirected(request: Outgoing, status: number, location: string): Outgoing {
  const url = URL.parse(location, request.url);
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw new TypeError("it was redirected to a URL that is not HTTP");
  }
  if (status !== 303 && request.body instanceof ReadableStream) {
    throw new TypeError("it was redirected, and a stream cannot be sent twice");
  }
  const becomesGet = status === 303
    ? request.method !== "HEAD"
    : status < 303 && request.method === "POST";
  const dropped = [
    ...becomesGet ? BODY_HEADERS : [],
    ...url.origin === request.url.origin ? [] : CREDENTIALS,
  ];
  const headers = request.headers.filter(([name]) => !dropped.includes(name));
  return { ...request, url, headers, ...becomesGet && { method: "GET", body: undefined } };
}
