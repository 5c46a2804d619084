import { Failure } from "../base/errors.ts";
import type { PdPlan, Plan } from "../plan/plan.ts";

/** The PDs that one plan has and the other lacks, or has otherwise. */
export function changedPds(before: Plan, after: Plan): Set<string> {
  const [old, current] = [before, after].map((plan) =>
    new Map(plan.pds.map((pd) => [pd.name, essenceOf(pd, plan)]))
  );
  const names = [...old.keys(), ...current.keys()];
  const changed = new Set(names.filter((name) => old.get(name) !== current.get(name)));
  const embedded = [...before.pds, ...after.pds].find((pd) => pd.embedded && changed.has(pd.name));
  if (!embedded) return changed;
  throw new Failure(
    `PD ${embedded.name} is embedded, so a change to it needs a new start of its application`,
  );
}

/** All that decides what a PD's processes are given. */
function essenceOf(pd: PdPlan, { folder, capabilities }: Plan): string {
  // An instance has some of its template's capabilities, so their union does not say enough.
  const parts = pd.template &&
    capabilities.filter(({ name }) => pd.identity.capabilities.includes(name));
  // The working folder makes no difference to a PD that can use no file.
  const usesFiles = Object.keys(pd.permissions).some((kind) => !/^(net|env|sys)$/.test(kind));
  return JSON.stringify([pd, parts, usesFiles && !pd.embedded && folder]);
}
