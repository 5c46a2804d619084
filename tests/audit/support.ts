import assert from "node:assert/strict";
import { stringify } from "yaml";
import { findGrowth } from "../../composer/audit/growth.ts";
import { snapshot } from "../../composer/audit/snapshot.ts";
import { workshop } from "../check/support.ts";

/** A folder with check's plugins, and one that finds its RDEs at run time. Use it with `using`. */
export function office(files = {}) {
  const shop = workshop({
    "any.ts": `import { defineMain } from "bulkhead";
      export default defineMain({ usesDirectory: true, run() {} });`,
    ...files,
  });
  return Object.assign(shop, {
    /** Checks a description given as data, which must at least be fit to audit. */
    async draft(system, variables) {
      const result = await shop.check(toYaml(system), variables);
      assert.ok(result.draft, JSON.stringify(result.diagnostics));
      return { ...result.draft, diagnostics: result.diagnostics };
    },
    async snapshot(system, variables) {
      const { plan, document } = await this.draft(system, variables);
      return snapshot(plan, document);
    },
  });
}

export function toYaml(system) {
  return stringify({ version: 1, name: "test", ...system });
}

export function growthBetween(before, after) {
  return findGrowth([before, after], () => ({ file: "", line: 0 }));
}
