/** The types of custom checks and actions. */
import type { Client, Session, Space } from "./server.ts";

/** What a custom check or action is asked about. */
export interface CheckRequest {
  readonly client: Client;
  readonly service: string;
  /** The service or the resource type, the method and its validated input; none at connect. */
  readonly scope?: string;
  readonly method?: string;
  readonly input?: unknown;
  /** The session that the call came through, or that gave its handle; none at connect. */
  readonly session?: Session;
  /** The space of the resource, or else the one that the client's RDE names. */
  readonly space?: Space;
  /** For a call on a handle: the implementation that was given. */
  readonly resource?: object;
  /** Fires when the answer is no longer wanted. */
  readonly signal: AbortSignal;
}

export interface Missing {
  capabilities?: string[];
  sid?: string;
  vid?: string;
}

/** Only `true` passes. An object refuses, says what is missing and may replace the rule's `onFail`. */
export type Verdict = boolean | { missing?: Missing; onFail?: string };
