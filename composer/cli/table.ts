import { printable } from "../base/printable.ts";

/** Rows as aligned columns. */
export function table(rows: string[][], indent = ""): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows
    .map((row) =>
      (indent + row.map((cell, column) => cell.padEnd(widths[column])).join("  ")).trimEnd()
    )
    .join("\n");
}

/** A row for each item, under the headings. A column that is `false` is left out. */
export function tableOf<Item>(
  items: Item[],
  columns: Record<string, ((item: Item) => string) | false>,
): string {
  const shown = Object.entries(columns).flatMap(([heading, cell]) =>
    cell ? [{ heading, cell }] : []
  );
  const rows = items.map((item) => shown.map(({ cell }) => printable(cell(item))));
  return table([shown.map(({ heading }) => heading), ...rows]);
}
