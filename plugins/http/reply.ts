/** An answer before it is a `Response`, whose headers are slow to add to. */
export interface Reply {
  status: number;
  headers: [name: string, value: string][];
  body: string | Uint8Array<ArrayBuffer> | ReadableStream<Uint8Array> | null;
}

/** A reply is data for one client. No browser may run it as a page, and no cache may keep it. */
const PRIVATE: Reply["headers"] = [["x-content-type-options", "nosniff"], [
  "cache-control",
  "no-store",
]];
const JSON_TYPE: Reply["headers"] = [["content-type", "application/json"], ...PRIVATE];

export function jsonReply(body: string, status = 200, more: Reply["headers"] = []): Reply {
  return { status, headers: JSON_TYPE.concat(more), body };
}

export function emptyReply(status: number, more: Reply["headers"] = []): Reply {
  return { status, headers: PRIVATE.concat(more), body: null };
}

export function eventReply(body: ReadableStream<Uint8Array>): Reply {
  return { status: 200, headers: [["content-type", "text/event-stream"], ...PRIVATE], body };
}

/** Ends the stream behind a reply that will not be sent. */
export function discard({ body }: Reply): void {
  if (body instanceof ReadableStream) body.cancel();
}
