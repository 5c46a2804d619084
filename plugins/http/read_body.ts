import { Buffer } from "node:buffer";
import { badRequest, HttpError } from "../common/http_error.ts";
import type { Timeouts } from "../common/timing.ts";

type Bytes = Uint8Array<ArrayBuffer>;

const decoder = new TextDecoder("utf-8", { fatal: true });

/** The JSON in a body, or `undefined` if that is empty. */
export function parseBody(bytes: Bytes, { method, headers }: Request): unknown {
  if (bytes.length === 0) return undefined;
  // A form on a web page can send any other type without asking first.
  if (!/^application\/json\s*(;|$)/i.test(headers.get("content-type") ?? "")) {
    throw new HttpError(415, "INVALID_ARGUMENT", "send the body as Content-Type: application/json");
  }
  if (!/^(identity)?$/i.test(headers.get("content-encoding") ?? "")) {
    throw new HttpError(415, "INVALID_ARGUMENT", "send the body with no Content-Encoding", {
      "accept-encoding": "identity",
    });
  }
  // A part would be stored as if it were the whole (RFC 9110, 14.5).
  if (method === "PUT" && headers.has("content-range")) throw badRequest("a PUT cannot be partial");
  try {
    return JSON.parse(decoder.decode(bytes));
  } catch (error) {
    throw badRequest(`the body is not JSON in UTF-8: ${(error as Error).message}`);
  }
}

export function readBody(request: Request, maxBody: number, timeouts: Timeouts): Promise<Bytes> {
  const { headers } = request;
  const length = headers.has("transfer-encoding") ? null : headers.get("content-length");
  if (Number(length) > maxBody) return Promise.reject(tooLarge(maxBody));
  // The HTTP library holds a body to its stated length, so that one can be read in one step.
  const reader = length === null ? request.body?.getReader() : undefined;
  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => {
      timeouts.stop(timeout);
      reader?.cancel().catch(() => {});
      reject(error instanceof HttpError ? error : badRequest("the body was cut short"));
    };
    const expire = (): void => {
      const message = `the body took more than ${timeouts.ms} ms`;
      fail(new HttpError(408, "TIMED_OUT", message, { connection: "close" }));
    };
    const timeout = timeouts.start(expire);
    (reader ? readChunks(reader, maxBody) : request.bytes()).then((bytes) => {
      timeouts.stop(timeout);
      resolve(bytes);
    }, fail);
  });
}

async function readChunks(
  reader: ReadableStreamDefaultReader<Bytes>,
  most: number,
): Promise<Bytes> {
  const chunks: Bytes[] = [];
  for (let length = 0;;) {
    const { value } = await reader.read();
    if (!value) return new Uint8Array(Buffer.concat(chunks));
    if ((length += value.length) > most) throw tooLarge(most);
    chunks.push(value);
  }
}

function tooLarge(most: number): HttpError {
  return new HttpError(413, "LIMIT_EXCEEDED", `the limit on a body is ${most} bytes`);
}
