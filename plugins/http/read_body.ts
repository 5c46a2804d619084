import type { Config } from "./config.ts";
import { badRequest, HttpError } from "./errors.ts";

/** The JSON in a request's body, or `undefined` if that is empty. */
export async function readBody(request: Request, config: Config): Promise<unknown> {
  const chunks = await readChunks(request, config);
  if (chunks.every(({ length }) => length === 0)) return undefined;
  // A form on a web page can send any other type without asking first.
  if (!/^application\/json\s*(;|$)/i.test(request.headers.get("content-type") ?? "")) {
    throw new HttpError(415, "INVALID_ARGUMENT", "send the body as Content-Type: application/json");
  }
  const bytes = await new Blob(chunks).bytes();
  try {
    return JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
  } catch (error) {
    throw badRequest(`the body is not JSON in UTF-8: ${(error as Error).message}`);
  }
}

async function readChunks(
  { body, headers }: Request,
  { maxBody, timeout }: Config,
): Promise<Uint8Array<ArrayBuffer>[]> {
  const checkSize = (bytes: number): void => {
    if (bytes <= maxBody) return;
    throw new HttpError(413, "LIMIT_EXCEEDED", `the limit on a body is ${maxBody} bytes`);
  };
  checkSize(Number(headers.get("content-length") ?? 0));
  if (!body) return [];
  const reader = body.getReader();
  const late = Promise.withResolvers<never>();
  const timer = setTimeout(
    () => late.reject(new HttpError(408, "TIMED_OUT", `the body took more than ${timeout} ms`)),
    timeout,
  );
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  const readAll = async (): Promise<void> => {
    for (let bytes = 0;;) {
      const { value } = await reader.read().catch(() => {
        throw badRequest("the body was cut short");
      });
      if (!value) return;
      checkSize(bytes += value.length);
      chunks.push(value);
    }
  };
  try {
    await Promise.race([readAll(), late.promise]);
    return chunks;
  } finally {
    clearTimeout(timer);
    reader.cancel().catch(() => {});
  }
}
