import assert from "node:assert/strict";
import { deno, projectFolder } from "../scaffold/support.ts";
import { fixture } from "./support.ts";

Deno.test("a leak does not hide the failed assertion that led to it", async () => {
  using made = projectFolder({
    "a_test.ts": `import assert from "node:assert/strict";
      import { bootPlugin } from "bulkhead/testing";
      import { pages } from "${fixture("protocol.ts")}";
      Deno.test("it is not refused after all", async () => {
        await using system = await bootPlugin("${fixture("pages.ts")}");
        await assert.rejects(system.connect(pages));
      });`,
  });
  await assert.rejects(
    deno(["test", "-A", "--no-check"], made),
    /Missing expected rejection[^]*1 × session of the server plugin/,
  );
});
