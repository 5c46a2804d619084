/** What a gateway needs to join traces across the edge of the system. Calls are traced without it. */
export interface Tracing {
  /**
   * Runs `work`, and the calls that it makes, in the span of a request from outside. `traceparent` is
   * the request's header of that name. If it is absent or malformed, a new trace begins.
   */
  request<T>(
    traceparent: string | null | undefined,
    work: (span: RequestSpan) => Promise<T>,
  ): Promise<T>;
  /** The header for a request that the running code sends out of the system, if it is in a trace. */
  traceparent(): string | undefined;
}

/** The gateway fills this in before its work ends. It must hold nothing that a client chose. */
export interface RequestSpan {
  /** A label that many requests share, such as `GET /notes/{key}`. */
  name: string;
  verb?: string;
  status?: number;
  /** Set if it failed: a code, not a message. */
  error?: string;
}
