import assert from "node:assert/strict";
import { BUNDLE_LIMITS } from "../../composer/bundle/limits.ts";
import { Observer } from "../../composer/bundle/observations.ts";
import { bundleAfresh, project } from "./support.ts";

const APP = 'import text from "./big.txt" with { type: "text" }; console.log(text.length);';

Deno.test("a bundle may be as large as the limit, and no larger", async () => {
  using made = project({ "system/app.ts": APP });
  made.write("system/big.txt", "a".repeat(BUNDLE_LIMITS.bundleBytes - 4096));
  assert.ok((await bundleAfresh(made, { entry: "system/app.ts" })).ok);
  made.write("system/big.txt", "a".repeat(BUNDLE_LIMITS.bundleBytes));
  const { code, message } = await made.refused("system/app.ts");
  assert.deepEqual([code, message], ["bundle-too-large", "the bundle passes the limit of 32 MiB"]);
});

Deno.test("a huge source is refused without being read", async () => {
  using made = project({ "system/app.ts": APP, "system/big.txt": "" });
  Deno.truncateSync(made.join("system/big.txt"), 64 * 1024 ** 3);
  assert.match((await made.refused("system/app.ts")).message, /limit of 128 MiB of sources/);
});

Deno.test("a build may read as many files as the limit, and no more", () => {
  using made = project({ "a": "" });
  const observer = new Observer();
  // Each spelling counts as a file, which spares the test from writing them all.
  const spelling = (n) => `${made.path}/${n.toString(2).replace(/./g, (d) => ["./", ".//"][d])}a`;
  for (let n = 0; n < BUNDLE_LIMITS.files; n++) observer.read(spelling(n));
  assert.throws(() => observer.read(made.join("a")), /limit of 20000 files/);
});
