/** Loads what `--against` names. */
import { dirname, join, relative, resolve } from "node:path";
import { type CheckOptions, type CheckResult, checkSystem } from "./check.ts";
import type { Diagnostic } from "./diagnostic.ts";
import { isWithin, kindOnDisk } from "../base/paths.ts";
import type { Plan } from "../plan/plan.ts";
import { checkOut } from "./git_revision.ts";
import { emptySnapshot, type Move, type Snapshot, snapshot } from "../audit/snapshot.ts";

type Baseline = { snapshot: Snapshot } | { errors: Diagnostic[] };

/** `against` is a file if there is one of that name, and otherwise a git revision. */
export async function loadBaseline(
  against: string,
  { current, ...options }: CheckOptions & { current: Plan },
): Promise<Baseline> {
  async function load(file: string, move: (folder: string) => Move): Promise<Baseline> {
    const own = await checkSystem(file, options);
    if (own.draft) return settle(own, move(own.draft.plan.folder));
    // A description that was saved without its plugins is read in the place of the current one.
    if (!own.diagnostics.some(({ code }) => code === "missing-file")) return settle(own);
    return settle(await checkSystem(file, { ...options, standsFor: current.file }));
  }

  if (kindOnDisk(against) === "file") {
    return await load(against, (top) => ({
      top,
      to: (path) => resolve(current.folder, relative(top, path)),
    }));
  }
  using revision = await checkOut(against, dirname(current.file));
  const top = revision.mirror;
  const file = join(top, current.file);
  if (!kindOnDisk(file)) return { snapshot: emptySnapshot(current) };
  const to = (path: string) => isWithin(path, top) ? path.slice(top.length) || "/" : path;
  const baseline = await load(file, () => ({ top, to }));
  if ("snapshot" in baseline) return baseline;
  const named = (file: string) => `${against}:${relative(".", to(resolve(file)))}`;
  return { errors: baseline.errors.map((error) => ({ ...error, file: named(error.file) })) };
}

function settle({ draft, diagnostics }: CheckResult, move?: Move): Baseline {
  if (draft) return { snapshot: snapshot(draft.plan, draft.document, move) };
  return { errors: diagnostics.filter(({ severity }) => severity === "error") };
}
