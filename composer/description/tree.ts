/** A parsed file: its values and where each is written. An alias shares its anchor's node. */
import type { Span } from "./problem.ts";

export type Node = ScalarNode | ListNode | MappingNode;

export interface ScalarNode {
  kind: "scalar";
  span: Span;
  value: string | number | boolean | null;
  /** The text as written, less quotes and escapes, with no variable filled in. */
  written: string;
  quoted: boolean;
  /** Such as `int`, for `!!int`. It is applied once the variables are filled in. */
  tag?: string;
}

interface ListNode {
  kind: "list";
  span: Span;
  items: Node[];
}

export interface MappingNode {
  kind: "mapping";
  span: Span;
  entries: Map<string, Entry>;
}

export interface Entry {
  key?: Span;
  node: Node;
}

/** The way from the top of a description to one value, such as `["pds", "app", "args", 0]`. */
export type Path = readonly (string | number)[];

/** The entry at `path` or, if there is none, the nearest one above it. */
export function follow(root: Node, path: Path): Entry & { found: boolean } {
  let entry: Entry = { node: root };
  for (const step of path) {
    const next = child(entry.node, step);
    if (!next) return { ...entry, found: false };
    entry = next;
  }
  return { ...entry, found: true };
}

/** A path as messages show it, such as `pds.app.args[0]`. */
export function formatPath(path: Path): string {
  if (path.length === 0) return "the description";
  return path.map((step, index) =>
    typeof step === "number" ? `[${step}]` : index === 0 ? step : `.${step}`
  ).join("");
}

/** A path as the key of a set or map. */
export function pathKey(path: Path): string {
  return JSON.stringify(path);
}

function child(node: Node, step: string | number): Entry | undefined {
  if (node.kind === "mapping") return node.entries.get(String(step));
  if (node.kind === "list" && typeof step === "number" && step in node.items) {
    return { node: node.items[step] };
  }
}
