import { CsvError, parse } from "csv-parse/sync";
import { Failure } from "../base/errors.ts";
import { cellText, COLUMNS, EDGE_TYPES, NODE_TYPES, ownExtra } from "./model_csv.ts";
import type { ModelEdge, ModelNode, ModelState } from "./model_state.ts";

type Row = Record<typeof COLUMNS[number], string>;

const REQUIRED = COLUMNS.filter((column) => column !== "EXTRA");
const NODE_KINDS = kindsByType(NODE_TYPES);
const EDGE_KINDS = kindsByType(EDGE_TYPES);

/**
 * Reads a model CSV whose line ends are LF.
 * Rows may come in any order and more than once. What stands above the header,
 * such as a title or a boot log, is passed over. Throws a `Failure` that names `file` and the line.
 */
export function parseModelCsv(text: string, file: string): ModelState {
  const nodes = new Map<string, { node: ModelNode; line: number }>();
  const edges: ModelEdge[] = [];
  const edgeLines: number[] = [];
  const fail = (line: number, message: string) => new Failure(`${file}:${line}: ${message}`);

  forEachRow(text, fail, (row, line) => {
    const item = readRow(row);
    if (typeof item === "string") throw fail(line, item);
    if ("from" in item) {
      edges.push(item);
      edgeLines.push(line);
      return;
    }
    const first = nodes.get(item.id);
    if (!first) nodes.set(item.id, { node: item, line });
    else if (first.node.kind !== item.kind || first.node.label !== item.label) {
      const was = `${NODE_TYPES[first.node.kind]} "${first.node.label}"`;
      throw fail(line, `the id "${item.id}" already belongs to ${was}, on line ${first.line}`);
    } else if (item.extra && !first.node.extra && !ownExtra(first.node)) first.node = item;
  });

  edges.forEach(({ from, to }, index) => {
    const unknown = [from, to].find((id) => !nodes.has(id));
    if (unknown !== undefined) throw fail(edgeLines[index], `no node has the id "${unknown}"`);
  });
  return { nodes: Array.from(nodes.values(), ({ node }) => node), edges };
}

function forEachRow(
  text: string,
  fail: (line: number, message: string) => Error,
  visit: (row: Row, line: number) => void,
): void {
  const header = findHeader(text);
  if (!header) throw fail(1, `not a model CSV: it has no header ${COLUMNS.join(",")}`);
  let places: number[] | undefined;
  let line = header.line;

  const read = (cells: string[]) => {
    const names = cells.map((cell) => cell.toUpperCase().replace(" ", "_"));
    // Files that were joined together have a header each.
    if (!places || (names.includes("NODE_TYPE") && names.includes("EDGE_TYPE"))) {
      const lacking = REQUIRED.filter((column) => !names.includes(column));
      if (lacking.length > 0) throw fail(line, `the header lacks ${lacking.join(", ")}`);
      places = COLUMNS.map((column) => names.indexOf(column));
    } else if (cells.some(Boolean)) {
      const [NODE_TYPE, NODE_ID, DATA, EDGE_TYPE, EDGE_FROM, EDGE_TO, EXTRA] = places
        .map((place) => cellText(cells[place] ?? ""));
      visit({ NODE_TYPE, NODE_ID, DATA, EDGE_TYPE, EDGE_FROM, EDGE_TO, EXTRA }, line);
    }
  };

  try {
    parse(text.slice(header.offset), {
      delimiter: header.delimiter,
      record_delimiter: "\n",
      trim: true,
      relax_column_count: true,
      // A tool that prints its rows may leave a quote in a cell without quoting the cell.
      relax_quotes: true,
      on_record(cells, { lines }) {
        read(cells);
        line = header.line + lines;
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw fail(line, "a quoted cell in this row is not closed properly");
  }
}

function findHeader(text: string): { offset: number; line: number; delimiter: string } | undefined {
  let line = 0;
  for (const { 0: content, index } of text.matchAll(/[^\n]*\n?/g)) {
    line++;
    const delimiter = /NODE[ _]TYPE/i.test(content) ? content.match(/[,;\t|]/)?.[0] : undefined;
    if (delimiter) return { offset: index, line, delimiter };
  }
}

/** Returns the row's node or edge, or what is wrong with it. */
function readRow(row: Row): ModelNode | ModelEdge | string {
  if (row.NODE_TYPE && row.EDGE_TYPE) return "the row has both a NODE_TYPE and an EDGE_TYPE";
  if (row.NODE_TYPE) return readNode(row);
  if (row.EDGE_TYPE) return readEdge(row);
  return "the row has neither a NODE_TYPE nor an EDGE_TYPE";
}

function readNode({ NODE_TYPE, NODE_ID, DATA, EXTRA }: Row): ModelNode | string {
  const kind = NODE_KINDS.get(NODE_TYPE.toUpperCase());
  if (!kind) return mustBe("NODE_TYPE", NODE_TYPES, NODE_TYPE);
  if (!NODE_ID) return "the node has no NODE_ID";
  if (!DATA && kind !== "pd") return `the node "${NODE_ID}" has no type in DATA`;
  return {
    id: NODE_ID,
    kind,
    label: DATA || NODE_ID,
    ...!DATA && { unnamed: true },
    ...readExtra(EXTRA),
  };
}

function readEdge(row: Row): ModelEdge | string {
  const { EDGE_TYPE, EDGE_FROM: from, EDGE_TO: to, DATA, EXTRA } = row;
  const kind = EDGE_KINDS.get(EDGE_TYPE.toUpperCase());
  if (!kind) return mustBe("EDGE_TYPE", EDGE_TYPES, EDGE_TYPE);
  if (!from || !to) return `the edge has no ${from ? "EDGE_TO" : "EDGE_FROM"}`;
  const data = kind === "request" && DATA ? { type: DATA } : DATA !== "NONE" && { data: DATA };
  return { kind, from, to, ...data, ...EXTRA && { extra: EXTRA } };
}

/** Other tools put anything in EXTRA, and all but what `modelCsv` writes is kept as text. */
function readExtra(extra: string): Pick<ModelNode, "name" | "missing" | "node" | "extra"> {
  if (!/^\{"(name|missing|node)":/.test(extra)) return extra ? { extra } : {};
  try {
    const { name, missing, node } = JSON.parse(extra);
    const own = {
      ...typeof name === "string" && { name },
      ...missing === true && { missing },
      ...typeof node === "string" && { node },
    };
    return ownExtra(own) === extra ? own : { ...own, extra };
  } catch {
    return { extra };
  }
}

function mustBe(column: string, types: Record<string, string>, found: string): string {
  const choices = Object.values(types).join(", ");
  return `${column} must be one of ${choices}, not "${found.slice(0, 60)}"`;
}

function kindsByType<Kind extends string>(types: Record<Kind, string>): Map<string, Kind> {
  return new Map((Object.keys(types) as Kind[]).map((kind) => [types[kind], kind]));
}
