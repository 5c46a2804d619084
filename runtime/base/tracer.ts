/**
 * Spans, as W3C Trace Context joins them. The caller records the span of a call, since it sees every
 * outcome, a crash included. A PD has a tracer only while the composer exports traces.
 *
 * Code that runs in no context starts a trace with each call. A handler runs in its caller's context,
 * or in `UNSAMPLED` if the call brought none, so a trace is sampled once, where it begins.
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { LIMITS } from "../../schemas/limits.ts";
import type { Sampling, Span } from "../../schemas/spans.ts";
import type { RequestSpan, Tracing } from "../../plugins/sdk/tracing.ts";
import type { BackgroundTimers } from "./background_timers.ts";

export interface TraceContext {
  /** Empty if there is nothing to pass on. */
  readonly traceId: string;
  readonly spanId: string;
  readonly sampled: boolean;
}

export const UNSAMPLED: TraceContext = { traceId: "", spanId: "", sampled: false };
const ROOT: TraceContext = { ...UNSAMPLED };

const TRACEPARENT =
  /^(?!ff)([0-9a-f]{2})-(?!0{32})([0-9a-f]{32})-(?!0{16})([0-9a-f]{16})-([0-9a-f]{2})(-.*)?$/;
/** How far the steady clock may drift from the time of day, which is what joins processes. */
const DRIFT_MS = 5;

const storage = new AsyncLocalStorage<TraceContext>();

/** For a call that is sent later, when the code that made it no longer runs. */
export function currentContext(): TraceContext {
  return storage.getStore() ?? ROOT;
}

export function inContext<T>(context: TraceContext, work: () => T): T {
  return storage.getStore() === context ? work() : storage.run(context, work);
}

export function parseTraceparent(text: string | null | undefined): TraceContext | undefined {
  const [, version, traceId, spanId, flags, more] = text && TRACEPARENT.exec(text) || [];
  if (!version || version === "00" && more !== undefined) return undefined;
  return { traceId, spanId, sampled: (parseInt(flags, 16) & 1) === 1 };
}

export function traceparentOf({ traceId, spanId, sampled }: TraceContext): string | undefined {
  return traceId === "" ? undefined : `00-${traceId}-${spanId}-0${Number(sampled)}`;
}

export class OpenSpan implements TraceContext {
  readonly sampled = true;
  readonly spanId = randomHex(16);
  readonly began = performance.now();

  constructor(readonly traceId: string, readonly parentId: string | undefined) {}
}

type Details = Pick<Span, "name" | "server" | "verb" | "status" | "error">;

export class Tracer implements Tracing {
  readonly #sampling: Sampling;
  readonly #timers: BackgroundTimers;
  readonly #send: (spans: Span[], dropped: number) => void;
  #spans: Span[] = [];
  #dropped = 0;
  #origin = performance.timeOrigin;

  constructor(
    sampling: Sampling,
    timers: BackgroundTimers,
    send: (spans: Span[], dropped: number) => void,
  ) {
    this.#sampling = sampling;
    this.#timers = timers;
    this.#send = send;
  }

  /** The context to send with a call. If it is an `OpenSpan` other than `parent`, `end` it. */
  begin(parent: TraceContext): TraceContext {
    if (parent.sampled) return new OpenSpan(parent.traceId, parent.spanId);
    return parent === ROOT && this.#samples() ? new OpenSpan(randomHex(32), undefined) : parent;
  }

  end(
    { traceId, spanId, parentId, began }: OpenSpan,
    { name, server, verb, status, error }: Details,
  ): void {
    if (this.#spans.length >= LIMITS.spansPerBatch) return void this.#dropped++;
    if (this.#spans.length === 0) this.#timers.after(LIMITS.spanBatchMs, () => this.flush());
    this.#spans.push({
      traceId,
      spanId,
      parentId,
      name: label(name)!,
      start: this.#origin + began,
      ms: performance.now() - began,
      server: label(server),
      verb: label(verb),
      status: Number.isSafeInteger(status) ? status : undefined,
      error: label(error),
    });
  }

  flush(): void {
    if (this.#spans.length === 0) return;
    this.#send(this.#spans, this.#dropped);
    this.#spans = [];
    this.#dropped = 0;
    const origin = Date.now() - performance.now();
    if (Math.abs(origin - this.#origin) > DRIFT_MS) this.#origin = origin;
  }

  traceparent(): string | undefined {
    return traceparentOf(currentContext());
  }

  request<T>(
    traceparent: string | null | undefined,
    work: (span: RequestSpan) => Promise<T>,
  ): Promise<T> {
    const parent = parseTraceparent(traceparent);
    const details: RequestSpan = { name: "request" };
    const sampled = parent && this.#sampling.parentBased ? parent.sampled : this.#samples();
    if (!sampled) {
      return inContext(parent ? { ...parent, sampled } : UNSAMPLED, () => work(details));
    }
    const span = new OpenSpan(parent?.traceId ?? randomHex(32), parent?.spanId);
    return inContext(span, () => work(details)).finally(() =>
      this.end(span, { ...details, server: undefined })
    );
  }

  /** A busy PD starts fewer traces, which leaves room for the rest of those that it has begun. */
  #samples(): boolean {
    if (Math.random() >= this.#sampling.ratio) return false;
    if (this.#spans.length < LIMITS.spansPerBatch / 2) return true;
    this.#dropped++;
    return false;
  }
}

function label(text: string | undefined): string | undefined {
  return text === undefined ? undefined : String(text).slice(0, LIMITS.spanText).toWellFormed();
}

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

/** An id need only be unlikely to recur. Its first byte is odd, since one of all zeros is invalid. */
function randomHex(digits: number): string {
  let text = HEX[Math.random() * 256 | 1];
  while (text.length < digits) text += HEX[Math.random() * 256 | 0];
  return text;
}
