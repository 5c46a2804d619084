/** What a PD reports of its traces. A span never holds an input, an output or an error's message. */
import * as z from "zod";
import { LIMITS } from "./limits.ts";

const label = z.string().max(LIMITS.spanText);

export const spanSchema = z.object({
  traceId: z.string().regex(/^[0-9a-f]{32}$/),
  spanId: z.string().regex(/^[0-9a-f]{16}$/),
  parentId: z.string().regex(/^[0-9a-f]{16}$/).optional(),
  name: label,
  /** Milliseconds since 1970. */
  start: z.number().min(0).max(1e13),
  ms: z.number().min(0).max(1e12),
  /** For a call: the server that it went to. A span without one is a gateway's request. */
  server: label.optional(),
  /** For a request: the verb, and the status that it got. */
  verb: label.optional(),
  status: z.int().optional(),
  /** The code that it failed with. */
  error: label.optional(),
});

export type Span = z.infer<typeof spanSchema>;

/** Which traces a PD records. */
export interface Sampling {
  /** The share of those that begin in it. */
  ratio: number;
  /** Whether a trace that comes from outside the system keeps the decision that it came with. */
  parentBased: boolean;
}
