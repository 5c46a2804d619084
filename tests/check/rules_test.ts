// Each fixture breaks one rule, and ends with the lines, marked #>, that check must say of it.
import assert from "node:assert/strict";
import { relative } from "node:path";
import { cacheRoot } from "../../composer/base/cache_folder.ts";
import { checkSystem } from "../../composer/check/check.ts";
import { FIXTURES } from "./support.ts";

const names = [...Deno.readDirSync(FIXTURES)].map(({ name }) => name)
  .filter((name) => name.endsWith(".yaml")).sort();
const expectations = (name) =>
  Deno.readTextFileSync(`${FIXTURES}/${name}`).match(/(?<=^#> ).*/gm) ?? [];

for (const name of names) {
  Deno.test(`check reports ${name}`, async () => {
    const variables = new Map([["CACHE", cacheRoot()]]);
    const { diagnostics, plan } = await checkSystem(`${FIXTURES}/${name}`, { variables });
    const said = diagnostics.flatMap(({ file, line, column, severity, code, message, hint }) => {
      const elsewhere = file.endsWith(name) ? "" : `${relative(FIXTURES, file)}:`;
      return [`${elsewhere}${line}:${column} ${severity}[${code}]: ${message}`, `hint: ${hint}`];
    });
    assert.deepEqual(said, expectations(name));
    assert.equal(plan !== undefined, diagnostics[0].severity === "warning");
  });
}
