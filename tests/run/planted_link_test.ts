import assert from "node:assert/strict";
import { bulkhead, folder } from "../support/cli.ts";
import { wallTest } from "../wall/support.ts";

wallTest("a link that a program put in a granted path's place opens no data file", async () => {
  using dir = folder({
    "out/.keep": "",
    "private/key.json": '"SECRET"',
    "app.js": 'import key from "./out/in/key.json" with { type: "json" }; console.log(key);',
  });
  Deno.symlinkSync("../private", dir.join("out/in"));
  const args = ["run", "--exec", "ln", "--write", "out", "--read", "out/in", "app.js"];
  const { output } = await bulkhead(args, { cwd: dir.path });
  assert.match(output, /importing a data file needs the grant/);
});
