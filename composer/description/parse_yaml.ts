/**
 * The only module that knows the `yaml` package. Aliases, merge keys and duplicate keys are handled
 * here, because the package's own handling of them takes quadratic time.
 */
import { Composer, type CST, isAlias, isMap, isScalar, Lexer, type ParsedNode, Parser } from "yaml";
import type { YAMLMap } from "yaml";
import { explainSyntax } from "./explain_syntax.ts";
import { DESCRIPTION_LIMITS, tooDeep, tooExpanded } from "./limits.ts";
import { FILE_START, type Problem, type Span, UnreadableText } from "./problem.ts";
import { misfitTag } from "./tags.ts";
import type { Entry, MappingNode, Node, ScalarNode } from "./tree.ts";

const PLAIN_TAG = /^!!(str|int|float|bool|null|map|seq)$/;

interface Conversion {
  /** An anchor maps to nothing while its own value is being read. */
  anchors: Map<string, Node | undefined>;
  merged: number;
  problems: Problem[];
}

/** Parses one YAML or JSON document. There is no `root` if it cannot be read at all. */
export function parseYaml(text: string): { root?: Node; problems: Problem[] } {
  const conversion: Conversion = { anchors: new Map(), merged: 0, problems: [] };
  try {
    const root = convert(onlyDocument(text), FILE_START, conversion);
    return { root, problems: conversion.problems };
  } catch (error) {
    if (error instanceof UnreadableText) {
      return { problems: [...conversion.problems, ...error.problems] };
    }
    throw error;
  }
}

function onlyDocument(text: string): ParsedNode {
  const composer = new Composer({ schema: "core", merge: false, uniqueKeys: false });
  const documents = [];
  for (const document of composer.compose(tokens(text), true, text.length)) {
    const faults = document.errors.map(({ code, message, pos }) => ({
      code,
      message,
      offset: pos[0],
    }));
    if (faults.length > 0) throw new UnreadableText(explainSyntax(text, faults));
    const { contents, range: [start] } = document;
    if (contents === null || (isScalar(contents) && contents.source === "")) continue;
    if (documents.push(contents) === 1) continue;
    throw new UnreadableText([{
      code: "second-document",
      message: "a second YAML document starts here, but a file describes one system",
      hint: "remove this --- line, or move what follows it to a file of its own",
      span: { start, end: start + 3 },
    }]);
  }
  if (documents.length === 1) return documents[0];
  throw new UnreadableText([{
    code: "empty-description",
    message: "this file is empty",
    hint: "a description needs version, name and pds",
    span: FILE_START,
  }]);
}

/** Watches the parser at work, so that deep nesting is refused before anything recurses on it. */
function* tokens(text: string): Generator<CST.Token> {
  const parser = new Parser();
  const tags: Problem[] = [];
  let inScalar = false;
  for (const lexeme of new Lexer().lex(text)) {
    const span = { start: parser.offset, end: parser.offset + lexeme.length };
    if (!inScalar && lexeme[0] === "!" && !PLAIN_TAG.test(lexeme)) {
      tags.push(unquotedTag(lexeme, span));
    }
    // The lexer announces a scalar, whose text may start with anything, by this character.
    inScalar = lexeme === "\x1f";
    const finished = [...parser.next(lexeme)];
    if (tags.length === 0) yield* finished;
    // The stack also holds the document and the scalar in hand.
    if (parser.stack.length > DESCRIPTION_LIMITS.depth + 2) {
      throw new UnreadableText([tooDeep(span)]);
    }
  }
  if (tags.length > 0) throw new UnreadableText(tags);
  yield* parser.end();
}

function unquotedTag(lexeme: string, span: Span): Problem {
  const name = lexeme.replace(/:$/, "").slice(0, 200);
  return {
    code: "unquoted-tag",
    message: `YAML reads ${name} as a tag, not as a name`,
    hint: `quote it: "${name}"`,
    span,
  };
}

function convert(source: ParsedNode | null, near: Span, conversion: Conversion): Node {
  if (source === null) {
    return { kind: "scalar", span: near, value: null, written: "", quoted: false };
  }
  const [start, end] = source.range;
  const span = start === end ? near : { start, end };
  if (isAlias(source)) return resolveAlias(source.source, span, conversion);
  if (source.anchor) conversion.anchors.set(source.anchor, undefined);
  let node: Node;
  // The package only warns of a value that does not fit its tag, and then ignores the tag.
  const tag = source.tag?.replace("tag:yaml.org,2002:", "");
  if (tag !== undefined && !isScalar(source) && tag !== (isMap(source) ? "map" : "seq")) {
    conversion.problems.push({ ...misfitTag(tag), span });
  }
  if (isScalar(source)) {
    const value = tag === undefined ? source.value as ScalarNode["value"] : source.source;
    const quoted = source.type !== "PLAIN" || tag !== undefined;
    node = { kind: "scalar", span, value, written: source.source, quoted, tag };
  } else if (isMap(source)) {
    node = convertMapping(source, span, conversion);
  } else {
    const items = source.items.map((item) => convert(item, span, conversion));
    node = { kind: "list", span, items };
  }
  if (source.anchor) conversion.anchors.set(source.anchor, node);
  return node;
}

function resolveAlias(name: string, span: Span, { anchors }: Conversion): Node {
  const node = anchors.get(name);
  if (node) return node;
  throw new UnreadableText([{
    code: "bad-alias",
    message: anchors.has(name)
      ? `the alias *${name} is inside its own anchor`
      : `no anchor &${name} comes before this alias`,
    hint: `define &${name} above, or quote the value if it is text that starts with *`,
    span,
  }]);
}

function convertMapping(source: YAMLMap.Parsed, span: Span, conversion: Conversion): MappingNode {
  const entries = new Map<string, Entry>();
  const own = new Set<string>();
  for (const pair of source.items) {
    const key = convert(pair.key, span, conversion);
    const node = convert(pair.value, key.span, conversion);
    if (key.kind !== "scalar") {
      const hint = "quote it if it is meant as text";
      const message = "a key must be text, not a list or a mapping";
      throw new UnreadableText([{ code: "yaml-syntax", message, hint, span: key.span }]);
    }
    if (key.written === "<<" && !key.quoted) {
      merge(entries, { key: key.span, node }, conversion);
    } else if (own.has(key.written)) {
      conversion.problems.push({
        code: "duplicate-name",
        message: `"${key.written}" is given twice in this mapping`,
        hint: "rename or remove one of the two",
        span: key.span,
        other: entries.get(key.written)?.key,
      });
    } else {
      own.add(key.written);
      entries.set(key.written, { key: key.span, node });
    }
  }
  return { kind: "mapping", span, entries };
}

/** A mapping's own keys win over merged ones, and an earlier merge over a later. */
function merge(entries: Map<string, Entry>, from: Required<Entry>, conversion: Conversion): void {
  for (const node of from.node.kind === "list" ? from.node.items : [from.node]) {
    if (node.kind !== "mapping") {
      const message = "the merge key << takes a mapping, or a list of mappings";
      throw new UnreadableText([{
        code: "bad-alias",
        message,
        hint: "write <<: *NAME",
        span: from.key,
      }]);
    }
    conversion.merged += node.entries.size + 1;
    if (conversion.merged > DESCRIPTION_LIMITS.values) {
      throw new UnreadableText([tooExpanded(from.key)]);
    }
    for (const [name, entry] of node.entries) if (!entries.has(name)) entries.set(name, entry);
  }
}
