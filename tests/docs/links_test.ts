import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../support/cli.ts";
import { anchorsOf, linksOf, PAGES, readPage } from "./pages.ts";

function targetOf(page, link) {
  const [path, anchor] = decodeURI(link).split("#");
  return { file: path ? join(dirname(page), path) : page, anchor };
}

Deno.test("every link leads to a file and a heading that exist", () => {
  const broken = PAGES.flatMap((page) =>
    linksOf(readPage(page)).filter((link) => {
      const { file, anchor } = targetOf(page, link);
      if (!existsSync(join(ROOT, file))) return true;
      return anchor && file.endsWith(".md") && !anchorsOf(readPage(file)).includes(anchor);
    }).map((link) => `${page}: ${link}`)
  );
  assert.deepEqual(broken, []);
});

Deno.test("the README links to the index, and the index to every page", () => {
  const linkedFrom = (page) => linksOf(readPage(page)).map((link) => targetOf(page, link).file);
  const index = "docs/README.md";
  assert.ok(linkedFrom("README.md").includes(index));
  const reached = ["README.md", index, ...linkedFrom(index)];
  assert.deepEqual(PAGES.filter((page) => !reached.includes(page)), []);
});
