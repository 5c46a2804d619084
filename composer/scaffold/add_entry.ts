/**
 * Adds an entry to a description by inserting text, so every comment and all of the layout stay.
 * Each way of inserting is only a guess at the layout, and counts once the result reads as meant.
 */
import { isDeepStrictEqual } from "node:util";
import { parseYaml } from "../description/parse_yaml.ts";
import type { Span } from "../description/problem.ts";
import type { Entry, MappingNode, Node } from "../description/tree.ts";

export interface NewEntry {
  /** A top-level key, which is added if there is none. */
  section: string;
  name: string;
  fields: Record<string, string>;
}

/** The text with the entry in it, or nothing if it cannot be placed there safely. */
export function addEntry(text: string, entry: NewEntry): string | undefined {
  const { root } = parseYaml(text);
  if (root?.kind !== "mapping") return;
  const before = Object(dataOf(root));
  const { section, name, fields } = entry;
  const meant = { ...before, [section]: { ...before[section], [name]: fields } };
  const newline = /\r\n?|\n/.exec(text)?.[0] ?? "\n";
  for (const [start, added, end = start] of insertions(text, root, entry)) {
    const edited = text.slice(0, start) + added.replaceAll("\n", newline) + text.slice(end);
    const after = parseYaml(edited);
    if (!after.root || after.problems.length > 0) continue;
    if (isDeepStrictEqual(dataOf(after.root), meant)) return edited;
  }
}

/** An entry as a line of YAML, less its indentation. */
export function asYaml({ name, fields }: NewEntry): string {
  const pairs = Object.entries(fields).map(([key, value]) => `${key}: ${scalar(value)}`);
  return `${scalar(name)}: ${pairs.length === 0 ? "{}" : `{ ${pairs.join(", ")} }`}`;
}

/** Only a `null` that stands for an empty section is ever replaced, up to `end`. */
type Insertion = [start: number, text: string, end?: number];

function* insertions(text: string, root: MappingNode, entry: NewEntry): Generator<Insertion> {
  const inJson = isFlow(text, root);
  const line = inJson ? asJson(entry) : asYaml(entry);
  const section = root.entries.get(entry.section);
  const margin = indentOfEntries(text, root) ?? "";
  const indent = indentOfEntries(text, section?.node) ??
    root.entries.values().map(({ node }) => indentOfEntries(text, node)).find(Boolean) ??
    `${margin}  `;

  if (!section && inJson) yield* intoBraces(text, root, `"${entry.section}": { ${line} }`);
  else if (!section) {
    const last = [...root.entries.values()].at(-1)!;
    const gap = /\n\r?\n\S/.test(text) ? "\n" : "";
    yield [endOfBlock(text, last), `\n${gap}${margin}${entry.section}:\n${indent}${line}`];
  } else if (section.node.kind === "mapping" && isFlow(text, section.node)) {
    yield* intoBraces(text, section.node, line);
  } else if (section.node.kind === "scalar" && section.node.written !== "") {
    yield [section.node.span.start, `{ ${line} }`, section.node.span.end];
  } else yield [endOfBlock(text, section), `\n${indent}${line}`];
}

function* intoBraces(text: string, mapping: MappingNode, line: string): Generator<Insertion> {
  const { start, end } = mapping.span;
  const indent = indentOfEntries(text, mapping);
  const spaced = indent === undefined ? ` ${line}` : `\n${indent}${line}`;
  const last = text.slice(0, end - 1).trimEnd().length;
  if (mapping.entries.size === 0) yield [start + 1, `${spaced} `];
  yield [last, text[last - 1] === "," ? `${spaced},` : `,${spaced}`];
  // A comment stands between the last entry and the brace.
  yield [start + 1, `${spaced},`];
}

/** The end of the last line that is indented under the entry's key, comments included. */
function endOfBlock(text: string, entry: Entry): number {
  const depth = indentOf(text, entry.key!)?.length ?? 0;
  const from = entry.key!.start;
  let end = from;
  for (
    const { 0: line, 1: indent, 2: first, index } of text.slice(from).matchAll(/^( *)(\S).*/gm)
  ) {
    // A list may stand as far left as its key, and so may a closing bracket.
    const inside = indent.length > depth || /^ *(- |[\]}])/.test(line);
    if (index === 0 || inside) end = from + index + line.length;
    else if (first !== "#") break;
  }
  return end;
}

function indentOfEntries(text: string, node: Node | undefined): string | undefined {
  if (node?.kind !== "mapping") return;
  const first = isFlow(text, node) ? node.entries.values().next().value?.key : node.span;
  return first && indentOf(text, first);
}

/** What stands before a key on its line, if that is only indentation. */
function indentOf(text: string, { start }: Span): string | undefined {
  const before = text.slice(text.lastIndexOf("\n", start) + 1, start);
  return /^[ \t]*$/.test(before) ? before : undefined;
}

function isFlow(text: string, node: Node): boolean {
  return text[node.span.start] === "{";
}

function asJson({ name, fields }: NewEntry): string {
  return `"${name}": ${JSON.stringify(fields, null, 1).replace(/\n */g, " ")}`;
}

/** Names and paths are plain words, but YAML takes these few for other types. */
function scalar(value: string): string {
  return /^(true|false|null)$/i.test(value) ? `"${value}"` : value;
}

/** An alias shares its anchor's node, so each node is converted once. */
function dataOf(node: Node, known = new Map<Node, unknown>()): unknown {
  if (node.kind === "scalar") return node.value;
  if (!known.has(node)) {
    const data = node.kind === "list"
      ? node.items.map((item) => dataOf(item, known))
      : Object.fromEntries([...node.entries].map(([key, each]) => [key, dataOf(each.node, known)]));
    known.set(node, data);
  }
  return known.get(node);
}
