/** A picture before it has a format. DOT, Mermaid and SVG are all written from one of these. */
import { printable } from "../base/printable.ts";

export interface Diagram {
  title: string;
  nodes: DiagramNode[];
  edges: DiagramEdge[];
}

export interface DiagramNode {
  look: keyof typeof NODE_COLOURS;
  title: string;
  notes: string[];
}

/** Its ends are indexes into `nodes`, so that no name ever has to serve as an identifier. */
export interface DiagramEdge {
  look: "hold" | "request" | "spawn" | "map" | "subset";
  from: number;
  to: number;
  labels: string[];
}

export const PICTURE_FORMATS = ["dot", "mermaid", "svg"] as const;

export const TEXT_COLOUR = "#1c2430";

export const NODE_COLOURS = {
  pd: { fill: "#e8f0fe", border: "#3566c4" },
  /** A PD with permissions, and so with a way to the world outside. */
  privileged: { fill: "#fff3dc", border: "#b5730a" },
  /** It stands for instances that are made at run time. */
  template: { fill: "#f4f6f9", border: "#3566c4" },
  missing: { fill: "#fde8e8", border: "#c53030" },
  space: { fill: "#f1ebfc", border: "#7a55c7" },
  resource: { fill: "#e6f6ec", border: "#2b8a52" },
};

const MAX_CAPTION = 80;

/** Makes any text one line that fits in a picture and that XML can hold. */
export function caption(text: string): string {
  const characters = [...printable(text.toWellFormed()).replace(/[\ufffe\uffff]/g, "\ufffd")];
  if (characters.length > MAX_CAPTION) characters.splice(MAX_CAPTION - 1, Infinity, "…");
  return characters.join("").replaceAll("\t", " ").trim() || '""';
}

/** The first `limit` lines of a list, and a count in place of the others. */
export function abridge(lines: string[], limit: number): string[] {
  if (lines.length <= limit) return lines;
  return [...lines.slice(0, limit - 1), `and ${lines.length - limit + 1} more`];
}
