/** Gives each kind of complaint its file, line and column. */
import type { BundleProblem } from "../bundle/bundle.ts";
import type { Finding } from "../description/finding.ts";
import { nearest } from "../description/nearest.ts";
import type { Problem } from "../description/problem.ts";
import { readText } from "../description/read_text.ts";
import { follow, type Node } from "../description/tree.ts";
import { type Diagnostic, Lines } from "./diagnostic.ts";
import { displayPath } from "../base/paths.ts";

interface SourceFile {
  file: string;
  lines: Lines;
}

/** Each suggestion looks at every name, so a file with thousands of slips gets only so many. */
const MOST_SUGGESTIONS = 100;

export function locateProblem(problem: Problem, { file, lines }: SourceFile): Diagnostic {
  const { code, hint, span, other } = problem;
  const message = problem.message + (other ? `, first on line ${lines.ofSpan(other).line}` : "");
  return { severity: "error", code, message, file, ...lines.ofSpan(span), hint };
}

export function locateFindings(findings: Finding[], root: Node, source: SourceFile): Diagnostic[] {
  let suggestions = MOST_SUGGESTIONS;
  return findings.map(({ severity, advice, code, message, hint, at, onKey, choices }) => {
    const { node, key, found } = follow(root, at);
    const word = onKey ? String(at.at(-1)) : node.kind === "scalar" ? node.written : "";
    const meant = word && choices && suggestions-- > 0 && nearest(word, choices());
    const span = (onKey || !found || node.kind !== "scalar") && key ? key : node.span;
    return {
      severity: severity ?? "error",
      ...advice && { advice },
      code,
      message,
      file: source.file,
      ...source.lines.ofSpan(span),
      hint: meant ? `did you mean "${meant}"?` : hint,
    };
  });
}

/** Locates problems in plugins' own files, each of which is read once. */
export function pluginLocator(): (
  problem: BundleProblem & { file: string },
  conceal: (text: string) => string,
) => Diagnostic {
  const read = new Map<string, Lines>();
  return ({ code, message, hint, file, line = 1, column = 1, length = 1 }, conceal) => {
    const lines = read.get(file) ?? new Lines(readText(file).text);
    read.set(file, lines);
    return {
      severity: "error",
      code,
      message: conceal(message),
      file: displayPath(conceal(file)),
      ...lines.at(line, column, length),
      hint: hint ? conceal(hint) : "mend the code at this line",
    };
  };
}

/** In reading order, the description first, and each once although aliases may repeat it. */
export function arrange(diagnostics: Diagnostic[], description: string): Diagnostic[] {
  const unique = new Map(
    diagnostics.map((each) => [`${each.file}:${each.line}:${each.column}:${each.message}`, each]),
  );
  const rank = ({ file }: Diagnostic) => file === description ? "" : file;
  return [...unique.values()].sort((a, b) =>
    Number(rank(a) > rank(b)) - Number(rank(a) < rank(b)) || a.line - b.line || a.column - b.column
  );
}
