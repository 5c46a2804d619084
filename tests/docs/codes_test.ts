// Each code that a user can meet can be looked up. The codes are read from the source.
import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { STANDARD_CODES } from "../../runtime/base/errors.ts";
import { ROOT } from "../support/cli.ts";
import { readPage } from "./pages.ts";

/** The first group of each match of `pattern`, in the files that `glob` names. */
function found(glob, pattern) {
  const matches = globSync(glob, { cwd: ROOT })
    .flatMap((file) => [...readPage(file).matchAll(pattern)].map(([, text]) => text));
  assert.ok(matches.length > 0, `nothing in ${glob} matches ${pattern}`);
  return matches;
}

/** The words of a page's third-level headings, and of the first column of its tables. */
function entriesOf(page) {
  return found(page, /^(?:### |\| )([^|\n]*)/gm).flatMap((text) => text.split(/[`,\s]+/));
}

function missingFrom(page, codes) {
  return [...new Set(codes).difference(new Set(entriesOf(page)))];
}

Deno.test("docs/errors.md has an entry for every error code", () => {
  const source = "{composer,host,plugins,runtime}/**/*.ts";
  const declared = found("{plugins,runtime}/**/*.ts", /\berrors: \[([^\]]*)\]/g)
    .flatMap((list) => list.match(/\b[A-Z_]{2,}\b/g) ?? []);
  const thrown = found(source, /new (?:Call|Request|Http)Error\(\s*(?:\d+,\s*)?"([A-Z_]+)"/g)
    .filter((code) => code !== "FULL"); // That is the code of the sample which `new server` writes.
  const sent = found("plugins/**/*.ts", /\bcode: "([A-Z_]+)"/g);
  const codes = [...STANDARD_CODES, ...declared, ...thrown, ...sent];
  assert.deepEqual(missingFrom("docs/errors.md", codes), []);
});

Deno.test("docs/check.md has an entry for every diagnostic code, and for no other", () => {
  const spelt = found(
    "{composer,schemas}/**/*.ts",
    /\b(?:code: |(?:BundleError|fail|fault|refuse|warning)\(\s*)"([a-z]+(?:-[a-z]+)+)"/g,
  );
  // Some rules put a code together from parts. Each of those has a fixture that states its code.
  const stated = found("tests/check/fixtures/*.yaml", /^#> \S+ (?:error|warning)\[(.*?)\]/gm);
  const codes = [...spelt, ...stated];
  assert.deepEqual(missingFrom("docs/check.md", codes), []);
  // This also shows when a code is spelt in a way that the patterns above miss.
  const listed = entriesOf("docs/check.md").filter((entry) => /^[a-z]+(-[a-z]+)+$/.test(entry));
  assert.deepEqual(listed.filter((code) => !codes.includes(code)), []);
});
