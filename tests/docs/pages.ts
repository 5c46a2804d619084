// Reads the manual: its code blocks, headings and links.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/cli.ts";

const FENCED = /^( *)(`{3,})(\w*).*\n([^]*?)^ *\2 *$/gm;
/** The first line of a block that is a whole file. */
const FILE_NAME = /^(?:\/\/|#) ((?:[\w-]+\/)*(?:[\w.-]+\.\w+|\.env))\n/;

export const PAGES = [...Deno.readDirSync(join(ROOT, "docs"))]
  .map(({ name }) => `docs/${name}`).sort().concat("README.md")
  .filter((page) => page.endsWith(".md") && existsSync(join(ROOT, page)));

/** Their files build on what `new` makes, so guide_test.ts follows them from top to bottom instead. */
export const GUIDES = ["docs/tutorial.md", "docs/writing_a_server.md"];

export function readPage(page) {
  return Deno.readTextFileSync(join(ROOT, page));
}

/** `{ language, line, text, file }` for each block. `file` is set if the block names itself. */
export function blocksOf(markdown) {
  return [...markdown.matchAll(FENCED)].map(({ 1: indent, 3: language, 4: body, index }) => {
    const text = body.replace(new RegExp(`^${indent}`, "gm"), "");
    const [comment, file] = !["sh", "console"].includes(language) && FILE_NAME.exec(text) || [];
    const line = markdown.slice(0, index).split("\n").length;
    // JSON has no comments.
    return {
      language,
      line,
      file,
      text: file?.endsWith(".json") ? text.slice(comment.length) : text,
    };
  });
}

/**
 * The page's files as they stand at each point where one is about to be replaced, and at its end.
 * A file that the page has yet to show is taken from further down.
 */
export function stagesOf(blocks) {
  const named = blocks.filter(({ file }) => file);
  const files = Object.fromEntries(named.toReversed().map(({ file, text }) => [file, text]));
  const stages = [];
  const fresh = new Set();
  for (const { file, text } of named) {
    if (fresh.has(file)) {
      stages.push({ ...files });
      fresh.clear();
    }
    fresh.add(file);
    files[file] = text;
  }
  return fresh.size > 0 ? [...stages, files] : [];
}

/** The fragments by which GitHub lets a link name each heading. */
export function anchorsOf(markdown) {
  const seen = new Map();
  return [...markdown.replace(FENCED, "").matchAll(/^#+ (.*)/gm)].map(([, heading]) => {
    const slug = heading.replace(/\]\([^)]*\)/g, "").toLowerCase().replace(/[^\p{L}\p{N}_ -]/gu, "")
      .replaceAll(" ", "-");
    const earlier = seen.get(slug) ?? 0;
    seen.set(slug, earlier + 1);
    return earlier === 0 ? slug : `${slug}-${earlier}`;
  });
}

/** Where the page's links and images lead, less those that leave the repository. */
export function linksOf(markdown) {
  const prose = markdown.replace(FENCED, "").replace(/`[^`\n]*`/g, "");
  return [...prose.matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)/gm)]
    .map(([, inline, defined]) => inline ?? defined)
    .filter((target) => !/^[a-z]+:/.test(target));
}
