import { CallError, type Implementation } from "bulkhead";
import type { Upload } from "./protocol.ts";

/** A request's body as its client sends it. It holds one part, until the socket has taken that. */
export class UploadedBody implements Implementation<typeof Upload> {
  readonly #pipe = new TransformStream<Uint8Array, Uint8Array>();
  readonly #writer = this.#pipe.writable.getWriter();
  #room: number;
  #writing = false;
  #onProgress: (() => void) | undefined;

  constructor(readonly limit: number) {
    this.#room = limit;
  }

  /** It serves one request. */
  take(onProgress: () => void): ReadableStream<Uint8Array> {
    if (this.#onProgress) throw new CallError("INVALID_ARGUMENT", "this upload has been used");
    this.#onProgress = onProgress;
    return this.#pipe.readable;
  }

  async write(part: Uint8Array): Promise<void> {
    if (this.#writing) throw new CallError("LIMIT_EXCEEDED", "wait for one write before the next");
    if ((this.#room -= part.length) < 0) {
      const error = tooLarge(this.limit);
      this.abort(error);
      throw error;
    }
    this.#writing = true;
    await this.#writer.write(part).catch(ended).finally(() => this.#writing = false);
    this.#onProgress?.();
  }

  end(): Promise<void> {
    return this.#writer.close().catch(ended);
  }

  abort(reason = new Error("the request's body was cut short")): void {
    this.#writer.abort(reason).catch(() => {});
    if (!this.#pipe.readable.locked) this.#pipe.readable.cancel(reason).catch(() => {});
  }
}

export function tooLarge(limit: number): CallError {
  return new CallError("LIMIT_EXCEEDED", `the limit on a body is ${limit} bytes`);
}

function ended(): never {
  throw new CallError("NETWORK_ERROR", "the request has ended");
}
