import { printable } from "../base/printable.ts";
import type { Diagnostic } from "./diagnostic.ts";

const COLOURS = { error: 31, warning: 33 };

/** One diagnostic for a terminal: where, what, the line itself, and how to mend it. */
export function formatText(diagnostic: Diagnostic, colour = false): string {
  const { severity, code, message, file, line, column, length, source, hint } = diagnostic;
  const paint = (text: string) => colour ? `\x1b[1;${COLOURS[severity]}m${text}\x1b[0m` : text;
  const place = `${printable(file)}:${line}:${column}`;
  const lines = [`${place} ${paint(`${severity}[${code}]`)}: ${printable(message)}`];
  if (source.trim() !== "") {
    const start = column - (diagnostic.sourceColumn ?? 1);
    const number = String(line).padStart(5);
    const indent = " ".repeat(width(source.slice(0, start)));
    const carets = "^".repeat(width(source.slice(start, start + length)) || 1);
    lines.push(
      `${number} | ${visible(source)}`,
      `${" ".repeat(number.length)} | ${indent}${paint(carets)}`,
    );
  }
  if (hint) lines.push(`   hint: ${printable(hint)}`);
  return lines.join("\n");
}

/** Such as `2 errors and 1 warning`, or nothing if there is neither. */
export function tally(diagnostics: Diagnostic[]): string {
  return (["error", "warning"] as const).flatMap((noun) => {
    const count = diagnostics.filter(({ severity }) => severity === noun).length;
    return count === 0 ? [] : `${count} ${noun}${count === 1 ? "" : "s"}`;
  }).join(" and ");
}

export function wantsColour(stream: { isTerminal(): boolean }): boolean {
  return stream.isTerminal() && !Deno.noColor;
}

function visible(text: string): string {
  return printable(text).replaceAll("\t", "    ");
}

const WIDE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu;

/** The cells that a terminal gives to some of a source line. */
function width(text: string): number {
  return [...visible(text).replace(/\p{Mn}/gu, "").replace(WIDE, "  ")].length;
}
