import type { Problem } from "./problem.ts";

/** What the parser says of a fault. */
interface SyntaxFault {
  code: string;
  message: string;
  offset: number;
}

/** What pasting and merging leave behind. */
const STRAYS: [pattern: RegExp, message: string, hint: string][] = [
  [/^(<{7}|={7}|>{7})/, "this is the marker of a merge conflict", "resolve the conflict"],
  [/^```/, "this is a Markdown code fence", "remove this line"],
  [/(?<=^\s*)\/[/*]/, "this is not a comment in YAML or JSON", "start a comment with #"],
  [/[^\S \t]/, "this is a no-break or other special space", "replace it with a plain space"],
];

const MOST_FAULTS = 100;
const LOOK_AROUND = 500;

/**
 * Turns a parser's complaints into their causes. After its first complaint a parser is guessing,
 * so later ones are kept only if their cause is plain to see.
 */
export function explainSyntax(text: string, faults: SyntaxFault[]): Problem[] {
  const problems = new Map<number, Problem>();
  for (const fault of faults.slice(0, MOST_FAULTS)) {
    const problem = knownCause(text, fault) ??
      (problems.size === 0 ? general(text, fault) : undefined);
    if (problem) problems.set(problem.span.start, problem);
  }
  return [...problems.values()];
}

function knownCause(text: string, { code, offset }: SyntaxFault): Problem | undefined {
  const before = text.slice(Math.max(0, offset - LOOK_AROUND), offset).split("\n").at(-1)!;
  const lineStart = offset - before.length;
  const line = before + text.slice(offset, offset + LOOK_AROUND).split("\n")[0];
  const spanOf = (match: RegExpExecArray) => ({
    start: lineStart + match.index,
    end: lineStart + match.index + match[0].length,
  });

  const variable = [...line.matchAll(/\$\{[^{}]*\}/g)]
    .find((match) => match.index + 1 === before.length);
  if (variable) {
    return {
      code: "unquoted-variable",
      message: "within […] or {…}, a value with a variable in it must be quoted",
      hint: `put the whole value in quotes, as in "${variable[0]}"`,
      span: spanOf(variable),
    };
  }
  const tab = /(?<=^ *)\t/.exec(line);
  if (tab || code === "TAB_AS_INDENT") {
    return {
      code: "tab-indent",
      message: "this line is indented with a tab, which YAML does not allow",
      hint: "indent with spaces",
      span: tab ? spanOf(tab) : { start: offset, end: offset + 1 },
    };
  }
  for (const [pattern, message, hint] of STRAYS) {
    const stray = pattern.exec(line);
    if (stray) return { code: "yaml-syntax", message, hint, span: spanOf(stray) };
  }
}

function general(text: string, { code, message, offset }: SyntaxFault): Problem {
  // What is left open is noticed past the last line, where there is nothing to show.
  const start = Math.min(offset, text.trimEnd().length);
  return {
    code: "yaml-syntax",
    message: `this is not valid YAML: ${message[0].toLowerCase()}${message.slice(1, 200)}`,
    hint: code === "BAD_DQ_ESCAPE"
      ? "within double quotes a backslash starts an escape; use single quotes"
      : "check the indentation, quotes and brackets here and just above",
    span: { start, end: start + 1 },
  };
}
