// Runs the code in the manual. A block that starts with a comment naming a file is that file.
// `deno test -A --no-check tests/docs/code_test.ts --filter PAGE.md` runs one page.
import assert from "node:assert/strict";
import { basename } from "node:path";
import { parseAllDocuments } from "yaml";
import { withEsbuild } from "../../composer/bundle/esbuild_service.ts";
import { checkSystem } from "../../composer/check/check.ts";
import { formatText } from "../../composer/check/format_text.ts";
import { parseEnvFile } from "../../composer/description/env_file.ts";
import { deno, projectFolder } from "../scaffold/support.ts";
import { bulkhead } from "../support/cli.ts";
import { blocksOf, GUIDES, PAGES, readPage, stagesOf } from "./pages.ts";

for (const page of PAGES) {
  const blocks = blocksOf(readPage(page));
  Deno.test(`the code in ${page} works`, async () => {
    for (const block of blocks.filter(({ file }) => !file)) {
      assert.ok(await parses(block), `${page}:${block.line}: this is not ${block.language}`);
    }
    for (const files of GUIDES.includes(page) ? [] : stagesOf(blocks)) await exercise(files);
  });
}

/** Type-checks the modules, runs the tests, checks each system and runs it if it ends by itself. */
async function exercise(files) {
  using made = projectFolder(files);
  const names = Object.keys(files);
  const modules = names.filter((name) => /\.[jt]sx?$/.test(name));
  if (modules.length > 0) await deno(["check", ...modules], made);
  if (names.some((name) => name.endsWith("_test.ts"))) await deno(["test", "-A"], made);

  const env = Object.fromEntries(parseEnvFile(files[".env"] ?? "").entries);
  for (const name of names.filter((name) => basename(name) === "system.yaml")) {
    const variables = new Map(Object.entries(env));
    const { plan, diagnostics } = await checkSystem(made.join(name), { variables });
    assert.ok(plan, diagnostics.map((each) => formatText(each)).join("\n"));
    if (plan.stay || !plan.pds.some(({ main }) => main)) continue;
    const { code, output } = await bulkhead(["up", name], { cwd: made.path, env });
    assert.equal(code, 0, output);
  }
}

/** A fragment has no surroundings to be checked against, but it must be well formed. */
async function parses({ language, text }) {
  if (["yaml", "json"].includes(language)) {
    return parseAllDocuments(text).every(({ errors }) => errors.length === 0);
  }
  if (language !== "ts") return true;
  const readings = [text, `async function* body() {\n${text}}`, `({\n${text}})`];
  return await withEsbuild((esbuild) =>
    Promise.any(readings.map((code) => esbuild.transform(code, { loader: "ts" })))
      .then(() => true, () => false)
  );
}
