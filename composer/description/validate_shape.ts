/** Checks data against the schema, and salvages what fits so that the rest can be checked too. */
import type * as z from "zod";
import { type Description, descriptionSchema } from "../../schemas/description.ts";
import type { Damage } from "./damage.ts";
import type { Finding } from "./finding.ts";
import { nearest } from "./nearest.ts";
import { follow, formatPath, type Node, type Path } from "./tree.ts";

type Issue = z.core.$ZodIssue;

/** What stands in for the required keys when they are missing or wrong. */
const STAND_INS = { version: 1, name: "unnamed", pds: {} };

/** `data` is consumed: what does not fit is removed from it, and added to `damage`. */
export function validateShape(
  data: unknown,
  { root, damage }: { root: Node; damage: Damage },
): { description: Description; findings: Finding[] } {
  const findings: Finding[] = [];
  // Removing a required key leaves its mapping unfit in turn, so this may take a few rounds.
  for (let first = true;; first = false) {
    const result = descriptionSchema.safeParse(data);
    if (result.success) return { description: result.data, findings };
    const issues = result.error.issues.flatMap(narrow);
    if (first) { for (const finding of explain(issues, root, damage)) findings.push(finding); }
    if (root.kind !== "mapping") data = {};
    for (const { path, holder } of issues.flatMap(culprits).map((path) => locate(data, path))) {
      damage.add(path);
      if (holder) delete holder[path.at(-1)!];
    }
    data = { ...STAND_INS, ...data as object };
  }
}

/** Of a union's alternatives, the one that the author meant is the one whose outline fits. */
function narrow(issue: Issue): Issue[] {
  if (issue.code !== "invalid_union") return [issue];
  const meant = issue.errors.find((issues) =>
    issues.every(({ path, code }) => path.length > 0 || code === "unrecognized_keys")
  );
  return meant?.flatMap((inner) => narrow({ ...inner, path: [...issue.path, ...inner.path] })) ??
    [issue];
}

function culprits(issue: Issue): Path[] {
  const path = issue.path as Path;
  return issue.code === "unrecognized_keys" ? issue.keys.map((key) => [...path, key]) : [path];
}

function* explain(issues: Issue[], root: Node, damage: Damage): Generator<Finding> {
  for (const issue of issues) {
    if (issue.code !== "unrecognized_keys") continue;
    const known = issue.message.split(", ");
    for (const at of culprits(issue)) {
      yield unknownKey(at, known);
      const meant = nearest(String(at.at(-1)), known);
      const path = [...at.slice(0, -1), meant ?? ""];
      if (meant && !follow(root, path).found) damage.add(path);
    }
  }
  for (const issue of issues) {
    if (issue.code === "unrecognized_keys" || damage.covers(issue.path as Path)) continue;
    yield unfitValue(issue, root);
  }
}

function unknownKey(at: Path, known: string[]): Finding {
  return {
    code: "unknown-key",
    message: `${formatPath(at.slice(0, -1))} has no key "${at.at(-1)}"`,
    hint: `its keys are ${known.join(", ")}`,
    at,
    onKey: true,
    choices: () => known,
  };
}

function unfitValue(issue: Issue, root: Node): Finding {
  const at = issue.path as Path;
  const { node, found } = follow(root, at);
  if (!found) {
    const key = at.at(-1);
    return {
      code: "missing-key",
      message: `${formatPath(at.slice(0, -1))} needs the key "${key}"`,
      hint: at.length === 1 && key === "version" ? `add "version: 1"` : `add "${key}:"`,
      at,
    };
  }
  const expected = issue.message;
  const written = node.kind !== "scalar"
    ? `a ${node.kind}`
    : node.written === ""
    ? "empty"
    : JSON.stringify(node.written.slice(0, 80));
  return {
    code: (issue.code === "custom" && issue.params?.code) || "bad-value",
    message: `${formatPath(at)} must be ${expected}, not ${written}`,
    hint: expected.startsWith("a list") && node.kind === "scalar"
      ? `put it in brackets: [${written}]`
      : `write ${expected}`,
    at,
    choices: () => expected.startsWith("one of ") ? expected.slice(7).split(", ") : [],
  };
}

/**
 * What has to go for a fault at `path`: the value there, or the mapping that lacks it. A list goes
 * as a whole, so that no item's index changes.
 */
function locate(data: unknown, path: Path): { path: Path; holder?: Record<string, unknown> } {
  let holder: Record<string, unknown> | undefined;
  let value = data;
  let length = 0;
  for (const key of path) {
    if (typeof key === "number" || !Object.hasOwn(Object(value), key)) break;
    holder = value as Record<string, unknown>;
    value = holder[key];
    length++;
  }
  return { path: holder ? path.slice(0, length) : path, holder };
}
