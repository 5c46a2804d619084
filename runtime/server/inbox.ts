import type { Decoder } from "../wire/decoder.ts";
import { Kind } from "../wire/format.ts";

export interface Request {
  kind: number;
  id: number;
  target: number;
  body: Decoder;
  traceparent: string | undefined;
}

type Waiting = Request & { since: number; size: number };

/** One client's requests that cannot be served yet, in their order. They stay encoded meanwhile. */
export class Inbox {
  bytes = 0;
  /** How many are not releases. */
  calls = 0;
  /** By call id. A release gets a negative key, as it may have none. */
  readonly #waiting = new Map<number, Waiting>();
  /** A map's iterator sees later additions, and a new one would walk past every earlier removal. */
  #cursor: Iterator<[number, Waiting]> | undefined;
  #nextKey = -1;

  get size(): number {
    return this.#waiting.size;
  }

  has(id: number): boolean {
    return this.#waiting.has(id);
  }

  add({ kind, id, target, body, traceparent }: Request): void {
    const isRelease = kind === Kind.Release;
    if (isRelease) body.select(0, 0);
    else this.calls++;
    const size = body.remaining;
    this.bytes += size;
    const waiting = {
      kind,
      id,
      target,
      traceparent,
      body: body.detach(),
      since: performance.now(),
      size,
    };
    this.#waiting.set(isRelease ? this.#nextKey-- : id, waiting);
  }

  /** There must be one. */
  take(): Request {
    const [key, request] = (this.#cursor ??= this.#waiting.entries()).next().value;
    this.remove(key);
    return request;
  }

  /** Takes from the front every release, and every call that has waited since before `time`. */
  *takeStale(time: number): Generator<Request> {
    for (const [key, request] of this.#waiting) {
      if (request.kind !== Kind.Release && request.since >= time) return;
      this.remove(key);
      yield request;
    }
  }

  remove(key: number): void {
    const request = this.#waiting.get(key);
    if (!request) return;
    this.#waiting.delete(key);
    this.bytes -= request.size;
    if (request.kind !== Kind.Release) this.calls--;
    if (this.#waiting.size === 0) this.#cursor = undefined;
  }

  clear(): void {
    for (const key of this.#waiting.keys()) this.remove(key);
  }
}
