/** Requests and their responses, within the limits on time and size. */
import { type Call, CallError } from "bulkhead";
import { gather, type Timeout, Timeouts } from "../common/timing.ts";
import type { Admitted } from "./admit.ts";
import type { Config } from "./config.ts";
import { Slots } from "./slots.ts";
import { tooLarge, UploadedBody } from "./upload.ts";

type Bytes = Uint8Array<ArrayBuffer>;

interface Head {
  status: number;
  statusText: string;
  headers: [string, string][];
  body?: Bytes;
}

/** A body up to this size goes with the head, if it comes at once. That spares the client a stream. */
const SMALL_BODY = 65_536;
const SMALL_BODY_WAIT_MS = 2;

export class Exchanges {
  readonly #maxBody: number;
  readonly #slots: Slots;
  /** `silence` runs only while the other side is awaited. */
  readonly #timeouts: Record<"silence" | "whole" | "smallBody", Timeouts>;

  constructor({ maxBody, maxRequests, timeout, maxDuration }: Config) {
    this.#maxBody = maxBody;
    this.#slots = new Slots(maxRequests);
    this.#timeouts = {
      silence: new Timeouts(timeout),
      whole: new Timeouts(maxDuration),
      smallBody: new Timeouts(SMALL_BODY_WAIT_MS),
    };
  }

  async *run(
    { method, url, headers }: Admitted,
    body: Bytes | UploadedBody | undefined,
    call: Call,
  ): AsyncGenerator<Head | Bytes> {
    const { silence, whole } = this.#timeouts;
    const stop = new AbortController();
    const { signal } = stop;
    const timedOut = (message: string) => stop.abort(new CallError("TIMED_OUT", message));
    const tooQuiet = () => timedOut(`nothing came for ${silence.ms} ms`);
    const tooLong = () => timedOut(`the request took more than ${whole.ms} ms in all`);
    call.signal.addEventListener("abort", () => stop.abort(new CallError("CANCELLED")));
    let [hasSlot, complete, ended] = [false, false, false];
    const overall = whole.start(tooLong);
    let quiet: Timeout | undefined;
    const progress = (): void => {
      silence.stop(quiet);
      if (!ended) quiet = silence.start(tooQuiet);
    };
    try {
      progress();
      if (body instanceof Uint8Array && body.length > this.#maxBody) throw tooLarge(this.#maxBody);
      const sent = body instanceof UploadedBody ? body.take(progress) : body;
      await this.#slots.take(call.client.pd, signal);
      hasSlot = true;
      // The client follows a redirect with a new request, which meets the rules afresh.
      const response = await fetch(url, {
        method,
        headers,
        body: sent,
        redirect: "manual",
        signal,
      });
      const { status, statusText } = response;
      const head: Head = { status, statusText, headers: [...response.headers] };
      progress();
      const length = Number(response.headers.get("content-length") ?? NaN);
      if (length <= Math.min(SMALL_BODY, this.#maxBody)) {
        const bytes = response.bytes();
        head.body = await this.#ifAtOnce(bytes);
        await gather();
        yield head;
        if (!head.body) yield await bytes;
      } else {
        yield head;
        let room = this.#maxBody;
        for await (const chunk of response.body ?? []) {
          if ((room -= chunk.length) < 0) throw tooLarge(this.#maxBody);
          silence.stop(quiet);
          yield chunk;
          progress();
        }
      }
      complete = true;
    } catch (error) {
      throw signal.aborted ? signal.reason : asCallError(error as Error);
    } finally {
      ended = true;
      silence.stop(quiet);
      whole.stop(overall);
      if (!complete) stop.abort();
      if (hasSlot) this.#slots.release(call.client.pd);
    }
  }

  /** A failure is left for whoever awaits `bytes` next. */
  #ifAtOnce(bytes: Promise<Bytes>): Promise<Bytes | undefined> {
    const { smallBody } = this.#timeouts;
    return new Promise((resolve) => {
      const settle = (body?: Bytes): void => {
        smallBody.stop(wait);
        resolve(body);
      };
      const wait = smallBody.start(settle);
      bytes.then(settle, () => settle());
    });
  }
}

/** What Deno says of a failed request names the URL and the socket's error, and never a header. */
function asCallError(error: Error): CallError {
  const cause = error.cause instanceof Error ? error.cause : error;
  return cause instanceof CallError
    ? cause
    : new CallError("NETWORK_ERROR", cause.message.slice(0, 1000));
}
