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

function nodeRow({ id, kind, label, name, missing }: ModelNode): string[] {
  const extra = JSON.stringify({ name: name && printable(name), missing });
  return [NODE_TYPES[kind], id, label, "", "", "", extra === "{}" ? "" : extra];
}

function edgeRow({ kind, from, to, type }: ModelEdge): string[] {
  return ["", "", type ?? "NONE", EDGE_TYPES[kind], from, to, ""];
}

function cell(value: string): string {
  const shown = printable(value);
  const text = FORMULA.test(shown) ? `'${shown}` : shown;
  return /[",;\t]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
