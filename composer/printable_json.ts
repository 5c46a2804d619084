import { printable } from "./printable.ts";

/** JSON that reads back exactly, and in which nothing acts on a terminal. */
export function printableJson(value: unknown, { indent = 2 } = {}): string {
  return JSON.stringify(value, null, indent).replace(
    /[^\n -~]/g,
    (unit) =>
      printable(unit) === unit ? unit : `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
