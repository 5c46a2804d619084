/** Lets a plugin's schema decide whether a variable in its config is text, a number or a boolean. */
import type { ConfigIssue } from "../../schemas/manifest.ts";
import type { Fill } from "../description/expand.ts";
import type { Path } from "../description/tree.ts";

/** Each doubles the number of configs to try. */
const MOST_DOUBTS = 5;

/**
 * The other configs to try, given what was wrong with this one. A value that an issue names takes
 * its other type. Those further inside what an issue names, as in a union, are tried both ways.
 */
export function retypedConfigs(config: unknown, issues: ConfigIssue[], fills: Fill[]): unknown[] {
  const blamed = fills.filter((fill) =>
    fill.alternative !== undefined && issues.some((issue) => concerns(issue, fill))
  );
  const isNamed = (fill: Fill) =>
    issues.some((issue) => concerns(issue, fill) && issue.path.length === pathOf(fill).length);
  const doubts = blamed.filter((fill) => !isNamed(fill)).slice(0, MOST_DOUBTS);
  const choices = doubts.reduce(
    (sets, fill) => sets.flatMap((set) => [set, [...set, fill]]),
    [blamed.filter(isNamed)],
  );
  return choices.filter(({ length }) => length > 0).map((chosen) =>
    chosen.reduce((value, fill) => replaced(value, pathOf(fill), fill.alternative), config)
  );
}

/** Lower is better. "Too big" says more than "expected a number", so a wrong type counts double. */
export function misfit(issues: ConfigIssue[]): number {
  return issues.length + issues.filter(({ message }) => /, received \w+$/.test(message)).length;
}

/** Whether an issue is about a value, or about something that contains it. */
export function concerns({ path, known }: ConfigIssue, fill: Fill): boolean {
  const own = pathOf(fill);
  return !known && path.length <= own.length && path.every((step, at) => step === own[at]);
}

function pathOf({ at }: Fill): Path {
  return at.slice(3);
}

function replaced(whole: unknown, [step, ...rest]: Path, value: unknown): unknown {
  if (step === undefined) return value;
  if (Array.isArray(whole)) return whole.with(+step, replaced(whole[+step], rest, value));
  return { ...whole as object, [step]: replaced(Object(whole)[step], rest, value) };
}
