/** From the parsed tree to plain data. Variables are filled in here, so they add no structure. */
import type { Finding } from "./finding.ts";
import { DESCRIPTION_LIMITS, tooDeep, tooExpanded } from "./limits.ts";
import { UnreadableText } from "./problem.ts";
import { misfitTag, readTagged } from "./tags.ts";
import type { Node, Path, ScalarNode } from "./tree.ts";
import { type Filled, fillVariables, type Values } from "./variables.ts";

/** A value that names a variable or a file. */
export interface Fill extends Pick<Filled, "text" | "used" | "files" | "hasPlaceholder"> {
  at: Path;
  written: string;
  /** In a `config`: the value as another type, for a schema that refuses the first. */
  alternative?: string | number | boolean;
}

interface Expanded {
  data: unknown;
  fills: Fill[];
  findings: Finding[];
}

const DECIMAL = /^-?(0|[1-9]\d{0,14})(\.\d{1,15})?$/;
const NUMBER = /^[-+]?(\d{1,15}(\.\d{0,15})?|\.\d{1,15})([eE][-+]?\d{1,2})?$/;
const WHOLE_NUMBER = /^([-+]?\d+|0[xo]\w+)$/;

/** Throws a `UnreadableText` if the result would be past a limit. */
export function expand(root: Node, values?: Values): Expanded {
  let room = DESCRIPTION_LIMITS.characters - measure(root);
  const fills: Fill[] = [];
  const findings: Finding[] = [];

  function scalar(node: ScalarNode, at: Path): unknown {
    if (!values || typeof node.value !== "string" || !node.value.includes("$")) {
      return literal(node, at, findings);
    }
    // What decides authority is no secret, and a placeholder there would make the answer wrong.
    const withoutSecrets = values.isElsewhere?.(at) ||
      (values.withoutSecrets && reachesPlugin(at) && !isFetchRule(at));
    const filled = fillVariables(node.value, { ...values, withoutSecrets }, room);
    if (!filled) throw new UnreadableText([tooExpanded(node.span)]);
    const { whole, faults, ...parts } = filled;
    const { text, used, files, hasPlaceholder } = parts;
    room -= text.length - node.value.length;
    for (const fault of faults) findings.push({ ...fault, at });
    const fill: Fill = { ...parts, at, written: node.value };
    if (used.length > 0) fills.push(fill);
    if (faults.length > 0 || hasPlaceholder) return text;
    if (node.tag !== undefined) return literal({ ...node, written: text }, at, findings);
    if (!whole || at[0] === "capabilities") return text;
    const flag = text === "true" || text === "false" ? text === "true" : undefined;
    if (!inConfig(at)) return flag ?? text;
    const typed = flag ?? (NUMBER.test(text) ? Number(text) : undefined);
    if (typed === undefined) return text;
    // `1.10` and `007` would lose their spelling, so they are numbers only if the schema insists.
    const isPlain = flag !== undefined || (DECIMAL.test(text) && String(typed) === text);
    const prefersText = node.quoted || files.length > 0 || !isPlain;
    fill.alternative = prefersText ? typed : text;
    return prefersText ? text : typed;
  }

  function visit(node: Node, at: Path): unknown {
    if (node.kind === "scalar") return scalar(node, at);
    if (node.kind === "list") return node.items.map((item, index) => visit(item, [...at, index]));
    return Object.fromEntries(
      entriesOf(node, at.length).map(([key, entry]) => [key, visit(entry.node, [...at, key])]),
    );
  }

  return { data: visit(root, []), fills, findings };
}

/** Top-level `x-*` keys are a home for anchors, and `$schema` is for editors. */
function entriesOf(node: Node & { kind: "mapping" }, depth: number) {
  return [...node.entries].filter(([key]) => depth > 0 || !/^(x-|\$schema$)/.test(key));
}

/** Counts before anything is built, so that a bomb of aliases costs little. Returns characters. */
function measure(root: Node): number {
  let values = 0;
  let characters = 0;
  function visit(node: Node, depth: number): void {
    if (node.kind === "scalar") characters += node.written.length;
    if (++values > DESCRIPTION_LIMITS.values || characters > DESCRIPTION_LIMITS.characters) {
      throw new UnreadableText([tooExpanded(node.span)]);
    }
    if (node.kind === "scalar") return;
    if (depth === DESCRIPTION_LIMITS.depth) throw new UnreadableText([tooDeep(node.span)]);
    if (node.kind === "list") return node.items.forEach((item) => visit(item, depth + 1));
    for (const [key, entry] of entriesOf(node, depth)) {
      characters += key.length;
      visit(entry.node, depth + 1);
    }
  }
  visit(root, 0);
  return characters;
}

/** Outside `config` the schema knows what is meant, so `1.10` and `007` keep their spelling. */
function literal(node: ScalarNode, at: Path, findings: Finding[]): unknown {
  const { written, tag } = node;
  const value = tag === undefined ? node.value : readTagged(tag, written);
  if (value === undefined) {
    // Under these two, nothing at all is an empty section.
    if (written === "" && (tag === "map" || tag === "seq")) return tag === "map" ? {} : [];
    findings.push({ ...misfitTag(tag!), at });
    return written;
  }
  if (reachesPlugin(at) && !inConfig(at) && at.length > 3 && written !== "") return written;
  if (typeof value !== "number") return value;
  if (!inConfig(at)) return String(value) === written ? value : written;
  if (!Number.isFinite(value) || (!Number.isSafeInteger(value) && WHOLE_NUMBER.test(written))) {
    const shown = tag === undefined ? written : "this";
    const message = `${shown} cannot be passed to a plugin as a number without changing it`;
    findings.push({ code: "bad-value", message, hint: "quote it to pass it as text", at });
  }
  return value;
}

/** Whether the value at `at` is handed to a PD's code, as against deciding what the PD may do. */
export function reachesPlugin([section, , key]: Path): boolean {
  return (section === "pds" || section === "servers") &&
    (key === "config" || key === "args" || key === "env");
}

/** Whether it is where `std:fetch` has a rule, which is config that `audit` shows. */
export function isFetchRule(at: Path): boolean {
  return inConfig(at) && at[3] === "rules" && at[5] === "allow";
}

function inConfig(at: Path): boolean {
  return reachesPlugin(at) && at[2] === "config";
}
