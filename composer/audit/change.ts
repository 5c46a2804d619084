import type { Path } from "../description/tree.ts";
import type { Counterparts } from "./counterparts.ts";
import type { Snapshot } from "./snapshot.ts";
import type { PdPlan } from "../plan/plan.ts";

export interface Change {
  before: Snapshot;
  after: Snapshot;
  was: Counterparts;
  pd: PdPlan;
  /** What it is measured against. A new PD has nothing. */
  old?: PdPlan;
}

export interface Gain {
  kind:
    | "permission"
    | "rde"
    | "delegate"
    | "method"
    | "reach"
    | "fetch"
    | "spawn"
    | "node"
    | "sandbox"
    | "identity"
    | "panic"
    | "variable"
    | "sources"
    | "bundle"
    | "code";
  /** Finishes the sentence "The PD …". */
  message: string;
  at: Path;
  /** It comes about only if another PD passes something on. */
  needsHelp?: boolean;
}
