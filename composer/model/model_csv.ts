/** The model state in the CSV that CellulOS's tools read and write. */
import { printable } from "../base/printable.ts";
import type { ModelEdge, ModelNode, ModelState } from "./model_state.ts";

export const COLUMNS = [
  "NODE_TYPE",
  "NODE_ID",
  "DATA",
  "EDGE_TYPE",
  "EDGE_FROM",
  "EDGE_TO",
  "EXTRA",
] as const;

export const NODE_TYPES: Record<ModelNode["kind"], string> = {
  pd: "PD",
  space: "RESOURCE_SPACE",
  resource: "RESOURCE",
};

export const EDGE_TYPES: Record<ModelEdge["kind"], string> = {
  hold: "HOLD",
  map: "MAP",
  subset: "SUBSET",
  request: "REQUEST",
};

/** What a spreadsheet would run, after any apostrophes, so that adding one can be undone. */
const FORMULA = /^['\s]*[=+\-@]/;

export function modelCsv({ nodes, edges }: ModelState): string {
  return [COLUMNS, ...nodes.map(nodeRow), ...edges.map(edgeRow)]
    .map((row) => `${row.map(cell).join(",")}\n`)
    .join("");
}

/** Takes off the apostrophe that keeps a spreadsheet from running a cell. */
export function cellText(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}

/** What Bulkhead itself writes in a node's EXTRA. */
export function ownExtra(
  { name, missing, node }: Pick<ModelNode, "name" | "missing" | "node">,
): string {
  const extra = JSON.stringify({ name: name && printable(name), missing, node });
  return extra === "{}" ? "" : extra;
}

function nodeRow(node: ModelNode): string[] {
  const { id, kind, label, unnamed, extra = ownExtra(node) } = node;
  return [NODE_TYPES[kind], id, unnamed ? "" : label, "", "", "", extra];
}

function edgeRow({ kind, from, to, type, data, extra = "" }: ModelEdge): string[] {
  return ["", "", type ?? data ?? "NONE", EDGE_TYPES[kind], from, to, extra];
}

/** Another tool's EXTRA may be a negative number, or JSON on several lines. */
function cell(value: string, column: number): string {
  const isExtra = COLUMNS[column] === "EXTRA";
  const shown = isExtra ? value.split("\n").map(printable).join("\n") : printable(value);
  const isNumber = isExtra && /^-\d+(\.\d+)?$/.test(shown);
  const text = FORMULA.test(shown) && !isNumber ? `'${shown}` : shown;
  return /[",;\t\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
