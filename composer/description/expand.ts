/** From the parsed tree to plain data. Variables are filled in here, so they add no structure. */
import type { Finding } from "./finding.ts";
import { DESCRIPTION_LIMITS, tooDeep, tooExpanded } from "./limits.ts";
import { UnreadableText } from "./problem.ts";
import type { Node, Path, ScalarNode } from "./tree.ts";
import { type Filled, fillVariables, type Variables } from "./variables.ts";

/** A value that names a variable. */
export interface Fill extends Pick<Filled, "text" | "used"> {
  at: Path;
  written: string;
}

interface Expanded {
  data: unknown;
  fills: Fill[];
  findings: Finding[];
}

const DECIMAL = /^-?(0|[1-9]\d{0,14})(\.\d{1,15})?$/;

/** Throws a `UnreadableText` if the result would be past a limit. */
export function expand(root: Node, variables?: Variables): Expanded {
  let room = DESCRIPTION_LIMITS.characters - measure(root);
  const fills: Fill[] = [];
  const findings: Finding[] = [];

  function scalar(node: ScalarNode, at: Path): unknown {
    if (typeof node.value !== "string") return literal(node, at, findings);
    if (!variables || !node.value.includes("$")) return node.value;
    const filled = fillVariables(node.value, variables, room);
    if (!filled) throw new UnreadableText([tooExpanded(node.span)]);
    const { text, used, whole, faults } = filled;
    room -= text.length - node.value.length;
    for (const fault of faults) findings.push({ ...fault, at });
    if (used.length > 0) fills.push({ at, written: node.value, text, used });
    return whole && !node.quoted && at[0] !== "capabilities" ? typed(text, at) : text;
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
function literal({ value, written }: ScalarNode, at: Path, findings: Finding[]): unknown {
  if (at[2] === "args" && written !== "") return written;
  if (typeof value !== "number") return value;
  if (!inConfig(at)) return String(value) === written ? value : written;
  if (!Number.isFinite(value) || (!Number.isSafeInteger(value) && /^[-+]?\d+$/.test(written))) {
    const message = `${written} cannot be passed to a plugin as a number without changing it`;
    findings.push({ code: "bad-value", message, hint: "quote it to pass it as text", at });
  }
  return value;
}

function typed(text: string, at: Path): unknown {
  if (text === "true" || text === "false") return text === "true";
  return inConfig(at) && DECIMAL.test(text) ? Number(text) : text;
}

function inConfig(at: Path): boolean {
  return at[2] === "config" && (at[0] === "pds" || at[0] === "servers");
}
