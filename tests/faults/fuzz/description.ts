import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { join } from "node:path";
import { Lines } from "../../../composer/check/diagnostic.ts";
import { formatText } from "../../../composer/check/format_text.ts";
import { locateFindings, locateProblem } from "../../../composer/check/locate.ts";
import { readDescription } from "../../../composer/description/read_description.ts";
import { decodeText } from "../../../composer/description/read_text.ts";
import { addEntry } from "../../../composer/scaffold/add_entry.ts";
import { ROOT } from "../../support/cli.ts";
import { damageBytes } from "./mutate.ts";

const CORPUS = globSync(["tests/check/fixtures/*.yaml", "systems/*/system.yaml"], { cwd: ROOT })
  .sort().map((path) => Deno.readTextFileSync(join(ROOT, path)));
const VARIABLES = new Map([["A", "1"], ["EMPTY", ""], ["ODD", "\x1b: ${A}\n"]]);
const WORDS = [
  ...["&a ", "*a", "*a ", "&a [*a]", "<<: *a", "<<: ", "<<: [*a, 1]", "? ", "- ", ": ", ", ", "# "],
  ...["[", "]", "{", "}", "[]", "{}", '"', "'", "|\n", ">-\n", "\n", "\n  ", "\t", "\\", "\r"],
  ...["---\n", "...\n", "%YAML 1.1\n---\n", "%TAG ! x\n", "!x ", "!!binary ", "!!set ", "!!omap "],
  ...["!!int ", "!!timestamp ", "!!pairs ", "! ", "~", "null", "true", ".nan", "-.inf", "1e999"],
  ...["0x", "0o7", "-0", "9".repeat(30), "2001-01-01", "1MiB", "1e9s", "all", "x-a", "__proto__"],
  ...["${A}", "${ODD}", "${EMPTY:-", "${UNSET}", "${", "$$", "constructor", "toString"],
  "{ length: { toString: 0 } }",
  ...['"\\ud800"', '"\\0"', '"\\e[2J"', "\u202e", "\ufeff", "\u0085", "😀", "[".repeat(200)],
];

/** Any file gives a description or a diagnostic, which has its place and is safe to print. */
export function* description(random) {
  for (;;) {
    let text = random.pick(CORPUS);
    for (let edits = 1 + random.below(4); edits > 0; edits--) text = edit(random, text);
    let bytes = new TextEncoder().encode(text);
    if (random.oneIn(10)) bytes = damageBytes(random, bytes);
    yield new TextDecoder().decode(bytes);
    read(bytes);
  }
}

/** `new` adds its entry to any description or leaves it alone, and loses none of its comments. */
export function* newEntry(random) {
  const entry = { section: "pds", name: "added", fields: { main: "./added.ts" } };
  for (;;) {
    const text = edit(random, random.pick(CORPUS));
    yield text;
    const edited = addEntry(text, entry);
    if (edited === undefined) continue;
    assert(edited.includes("./added.ts"));
    assert.equal(edited.split("#").length, text.split("#").length);
  }
}

function edit(random, text) {
  const tokens = text.split(/\b|(?=\n)/);
  const lines = text.split("\n");
  const word = () => random.pick(WORDS);
  const spliced = (parts, removed, added) =>
    parts.toSpliced(random.below(parts.length), removed, ...added);
  const line = random.below(lines.length);
  const revalue = (value) =>
    lines.with(line, lines[line].replace(/(?<=:).*/, (old) => value(old))).join("\n");
  return random.pick([
    () => spliced(tokens, random.below(2), [word()]).join(""),
    () => spliced(tokens, 1, [random.pick(tokens)]).join(""),
    () =>
      spliced(lines, random.below(2), [random.pick(random.pick(CORPUS).split("\n"))]).join("\n"),
    () => spliced(lines, 1, []).join("\n"),
    () => revalue(() => ` ${word()}`),
    () => revalue((old) => ` ${word()}${old}`),
  ])();
}

function read(bytes) {
  const { text, problem } = decodeText(bytes);
  const source = { file: "system.yaml", lines: new Lines(text) };
  const { document, problems, findings } = problem
    ? { problems: [problem] }
    : readDescription(text, VARIABLES);
  const diagnostics = [
    ...problems.map((problem) => locateProblem(problem, source)),
    ...document ? locateFindings(findings, document.root, source) : [],
  ];
  assert(document || diagnostics.length > 0, "it was refused without a word");
  const lines = text.split("\n");
  for (const diagnostic of diagnostics) {
    const { line, column, code, message } = diagnostic;
    assert(code && message, "a diagnostic says nothing");
    assert(column >= 1 && column <= lines[line - 1]?.length + 1, `${code} is at ${line}:${column}`);
    assert.doesNotMatch(formatText(diagnostic), /(?![\n\t])\p{Cc}/u);
  }
}
