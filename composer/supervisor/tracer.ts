import type { Sampling, Span } from "../../schemas/spans.ts";
import type { Plan } from "../plan/plan.ts";

export interface TraceSettings {
  protocol: "http/protobuf" | "http/json";
  sampling: Sampling;
}

/** Who reports some spans, as the composer knows it. */
export interface Reporter {
  plan: Plan;
  /** The PD in the description. */
  pd: string;
  /** Its name in `ps`, which for a worker or a spawned PD is another. */
  name: string;
}

/** Where the PDs' spans go. Taking them never waits, and holds only a bounded number. */
export interface Tracer {
  readonly sampling: Sampling;
  take(from: Reporter, spans: Span[]): void;
  /** Exports what is left, for a short while at most. */
  close(): Promise<void>;
}
