import type { Span } from "../description/problem.ts";

export interface Diagnostic extends Position {
  severity: "error" | "warning";
  /** Set on a warning that `--strict` lets pass. */
  advice?: true;
  code: string;
  message: string;
  hint?: string;
  /** As the caller named it, or relative to the working folder if it lies there. */
  file: string;
}

/** Lines and columns count from 1, and columns are UTF-16 units, as editors count them. */
interface Position {
  line: number;
  column: number;
  /** How much of the line is meant. */
  length: number;
  /** The line or, if it is very long, the part of it that starts at `sourceColumn`. */
  source: string;
  sourceColumn?: number;
}

const LONGEST_SOURCE = 240;

/** Finds positions in one file's text. */
export class Lines {
  readonly #text: string;
  readonly #starts = [0];

  constructor(text: string) {
    this.#text = text;
    for (const { index } of text.matchAll(/\n/g)) this.#starts.push(index + 1);
  }

  ofSpan({ start, end }: Span): Position {
    let [low, high] = [0, this.#starts.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.#starts[middle] <= start) low = middle;
      else high = middle - 1;
    }
    return this.at(low + 1, start - this.#starts[low] + 1, end - start);
  }

  at(line: number, column: number, length: number): Position {
    const start = this.#starts[line - 1] ?? this.#text.length;
    const whole = this.#text.slice(start, (this.#starts[line] ?? this.#text.length + 1) - 1);
    const skipped = whole.length > LONGEST_SOURCE ? Math.max(0, column - LONGEST_SOURCE / 4) : 0;
    const source = whole.slice(skipped, skipped + LONGEST_SOURCE);
    return {
      line,
      column,
      length: Math.max(1, Math.min(length, skipped + source.length - column + 1)),
      source,
      ...skipped > 0 && { sourceColumn: skipped + 1 },
    };
  }
}

export function hasErrors(diagnostics: Diagnostic[]): boolean {
  return diagnostics.some(({ severity }) => severity === "error");
}
