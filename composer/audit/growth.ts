/** Whatever the new version of a system makes possible that the old one did not. */
import { isWithin } from "../base/paths.ts";
import type { Document } from "../description/read_description.ts";
import type { Path } from "../description/tree.ts";
import type { PdPlan, Plan } from "../plan/plan.ts";
import { counterparts } from "./counterparts.ts";
import type { Change, Gain } from "./change.ts";
import { gainsOf } from "./gains.ts";
import { type Snapshot, snapshot } from "./snapshot.ts";

export interface Growth {
  /** Absent if it concerns every PD. */
  pd?: string;
  kind: Gain["kind"];
  message: string;
  /** Where in the new description. */
  file: string;
  line: number;
}

export function findGrowth(
  [before, after]: [Snapshot, Snapshot],
  locate: (at: Path) => { file: string; line: number },
): Growth[] {
  return allGains(before, after)
    .map(({ at, needsHelp: _, ...gain }) => ({ ...gain, ...locate(at) }));
}

function allGains(before: Snapshot, after: Snapshot): (Gain & Pick<Growth, "pd">)[] {
  const versions = { before, after, was: counterparts(before, after) };
  const homes = Map.groupBy(
    [...before.pds].flatMap(([pd, { entries }]) => entries.map(({ value }) => ({ value, pd }))),
    ({ value }) => value,
  );

  /** Code that moves to another PD gains what that PD has, although no PD's authority grew. */
  function* movedCode(change: Change): Iterable<Gain> {
    for (const { value, shown, at } of after.pds.get(change.pd)!.entries) {
      const olds = homes.get(value)?.map(({ pd }) => pd) ?? [];
      if (!change.old || olds.length === 0 || olds.includes(change.old)) continue;
      const gainsOver = (old: PdPlan) => gainsOf({ ...change, old });
      if (olds.some((old) => gainsOver(old).length === 0)) continue;
      const message =
        `now runs ${shown}, which had less authority in "${before.show(olds[0].name)}": ` +
        `here it ${gainsOver(olds[0])[0].message}`;
      yield { kind: "code", message, at };
    }
  }

  const ofPds = after.plan.pds.flatMap((pd) => {
    const change = { ...versions, pd, old: versions.was.pds.get(pd) };
    const gains = [...gainsOf(change), ...movedCode(change)];
    return gains.map((gain) => ({ pd: after.show(pd.name), ...gain }));
  });
  return [...sharedGains(before, after), ...ofPds];
}

function* sharedGains(before: Snapshot, after: Snapshot): Iterable<Gain> {
  for (const { value, shown, at } of after.sources) {
    if (before.sources.some((source) => isWithin(value, source.value))) continue;
    yield { kind: "sources", message: `bundles may now take code and data from ${shown}`, at };
  }
  if (before.plan.sandbox === "kernel" && after.plan.sandbox !== "kernel") {
    const message = "PDs may now start on a machine that lacks some of the kernel's protections";
    yield { kind: "sandbox", message, at: ["sandbox"] };
  }
  for (
    const url of new Set(after.plan.cluster?.nats).difference(new Set(before.plan.cluster?.nats))
  ) {
    const message = `calls between nodes may now pass through the broker ${after.show(url)}`;
    yield { kind: "node", message, at: ["cluster", "nats"] };
  }
  const known = new Set(before.variables.map(({ value }) => value));
  for (const { value, at } of after.variables) {
    if (known.has(value)) continue;
    known.add(value);
    yield { kind: "variable", message: `the variable ${value} now decides some authority`, at };
  }
}

/**
 * How authority grew from one checked description to the next, as lines for a log. What the edit
 * itself grants comes before what a PD could be passed.
 */
export function growthLines(...versions: [before: Checked, after: Checked]): string[] {
  const [before, after] = versions.map(({ plan, document }) => snapshot(plan, document));
  return allGains(before, after)
    .sort((a, b) => Number(a.needsHelp ?? false) - Number(b.needsHelp ?? false))
    .map(({ pd, message }) => pd === undefined ? message : `${pd} ${message}`);
}

interface Checked {
  plan: Plan;
  document: Document;
}
