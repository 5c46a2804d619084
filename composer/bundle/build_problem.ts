import type { Message } from "esbuild";
import { decodeSource } from "./decode_source.ts";
import type { Observer } from "./observations.ts";
import { BundleError, type BundleProblem } from "./problem.ts";
import { ESM_MARK, fileBehind } from "./reported_paths.ts";

/** Puts one of esbuild's errors in terms of the author's own text. */
export function problemOf({ text, detail, location }: Message, observer: Observer): BundleProblem {
  const problem: BundleProblem = detail instanceof BundleError
    ? { code: detail.code, message: detail.message, hint: detail.hint }
    : { code: "compile-error", message: withRealPaths(text) };
  const reported = location && fileBehind(location.file);
  const file = reported && observer.file(reported);
  if (!file) return problem;

  const lines = decodeSource(observer.read(file)).split(/\r\n?|[\n\u2028\u2029]/);
  if (location.line > lines.length) {
    // The parser ran on into the text that was added to the file.
    const end = { line: lines.length, column: lines[lines.length - 1].length + 1 };
    return { ...problem, message: "Unexpected end of file", file, ...end };
  }
  // esbuild counts bytes, and may have seen text before the author's on the first line.
  const bytes = new TextEncoder().encode(location.lineText);
  const width = (end: number) => new TextDecoder().decode(bytes.subarray(0, end)).length;
  const start = width(location.column);
  const added = location.line === 1 ? Math.max(0, location.lineText.length - lines[0].length) : 0;
  const length = width(location.column + location.length) - start;
  return { ...problem, file, line: location.line, column: start - added + 1, length };
}

function withRealPaths(text: string): string {
  return text.replace(
    /"([^"]*)"/g,
    (quoted, name: string) => name.endsWith(ESM_MARK) ? `"${fileBehind(name)}"` : quoted,
  );
}
