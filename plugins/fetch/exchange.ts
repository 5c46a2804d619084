/** One request and its response, within the limits on time and size. */
import { type Call, CallError } from "bulkhead";
import type { Admitted } from "./admit.ts";
import type { Config } from "./config.ts";
import type { Slots } from "./slots.ts";
import { tooLarge, UploadedBody } from "./upload.ts";

type Bytes = Uint8Array<ArrayBuffer>;

interface Head {
  status: number;
  statusText: string;
  headers: [string, string][];
  body?: Bytes;
}

export interface Terms {
  config: Config;
  slots: Slots;
  call: Call;
}

/** A body up to this size goes with the head, if it comes at once. That spares the client a stream. */
const SMALL_BODY = 65_536;
const SMALL_BODY_WAIT_MS = 2;

export async function* exchange(
  { method, url, headers }: Admitted,
  body: Bytes | UploadedBody | undefined,
  { config, slots, call }: Terms,
): AsyncGenerator<Head | Bytes> {
  const stop = new AbortController();
  const { signal } = stop;
  const clock = new Clock(config, (message) => stop.abort(new CallError("TIMED_OUT", message)));
  call.signal.addEventListener("abort", () => stop.abort(new CallError("CANCELLED")));
  let [hasSlot, complete] = [false, false];
  try {
    if (body instanceof Uint8Array && body.length > config.maxBody) throw tooLarge(config.maxBody);
    const sent = body instanceof UploadedBody ? body.take(() => clock.progress()) : body;
    await slots.take(call.client.pd, signal);
    hasSlot = true;
    // The client follows a redirect with a new request, which meets the rules afresh.
    const response = await fetch(url, { method, headers, body: sent, redirect: "manual", signal });
    const { status, statusText } = response;
    const head: Head = { status, statusText, headers: [...response.headers] };
    const length = Number(response.headers.get("content-length") ?? NaN);
    if (length <= Math.min(SMALL_BODY, config.maxBody)) {
      const whole = response.bytes();
      head.body = await within(SMALL_BODY_WAIT_MS, whole);
      yield head;
      if (!head.body) yield await whole;
    } else {
      yield head;
      let room = config.maxBody;
      clock.progress();
      for await (const chunk of response.body ?? []) {
        if ((room -= chunk.length) < 0) throw tooLarge(config.maxBody);
        clock.pause();
        yield chunk;
        clock.progress();
      }
    }
    complete = true;
  } catch (error) {
    throw signal.aborted ? signal.reason : asCallError(error as Error);
  } finally {
    clock.stop();
    if (!complete) stop.abort();
    if (hasSlot) slots.release(call.client.pd);
  }
}

/** The one timer of a request. `timeout` counts only while the other side is awaited. */
class Clock {
  readonly #config: Config;
  readonly #expire: (message: string) => void;
  readonly #startedAt = performance.now();
  #quietSince = this.#startedAt;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(config: Config, expire: (message: string) => void) {
    this.#config = config;
    this.#expire = expire;
    this.#look();
  }

  progress(): void {
    this.#quietSince = performance.now();
  }

  pause(): void {
    this.#quietSince = Infinity;
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #look(): void {
    const { timeout, maxDuration } = this.#config;
    const now = performance.now();
    const [quiet, whole] = [this.#quietSince + timeout - now, this.#startedAt + maxDuration - now];
    if (whole <= 0) return this.#expire(`the request took more than ${maxDuration} ms in all`);
    if (quiet <= 0) return this.#expire(`nothing came for ${timeout} ms`);
    this.#timer = setTimeout(() => this.#look(), Math.ceil(Math.min(quiet, whole, timeout)));
  }
}

function within<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, undefined);
    // A failure is left for whoever awaits `work` next.
    work.then(resolve, () => resolve(undefined)).finally(() => clearTimeout(timer));
  });
}

/** What Deno says of a failed request names the URL and the socket's error, and never a header. */
function asCallError(error: Error): CallError {
  const cause = error.cause instanceof Error ? error.cause : error;
  return cause instanceof CallError
    ? cause
    : new CallError("NETWORK_ERROR", cause.message.slice(0, 1000));
}
