import type { PdStatus } from "../../supervisor/system.ts";
import type { PdView, PlanView, StateView } from "../views.ts";

/** Everything that the panels draw from. */
export interface Scene {
  plan: PlanView;
  state: StateView;
  /** The PDs of the description, by name. */
  declared: Map<string, PdView>;
  /** The PD that hosts each server. */
  hosts: Map<string, string>;
  selected?: PdStatus;
}

export function makeScene(plan: PlanView, state: StateView, selected?: string): Scene {
  return {
    plan,
    state,
    declared: new Map(plan.pds.map((pd) => [pd.name, pd])),
    hosts: new Map(plan.pds.flatMap((pd) => pd.servers.map(({ name }) => [name, pd.name]))),
    selected: state.pds.find(({ name }) => name === selected),
  };
}

/** The states, from the one that most needs attention down. */
export const STATES = [
  "failed",
  "killed",
  "failing",
  "starting",
  "running",
  "idle",
  "exited",
] as const;
