// released_project/ is what `new system demo` and `new server tally` of version 0.1.0 wrote. It is
// never updated. Files that Deno would pick up from this repository end in .txt.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { bulkhead, folder, ROOT } from "../support/cli.ts";
import { deno } from "./support.ts";

const KEPT = join(import.meta.dirname, "released_project");

Deno.test("a project that version 0.1.0 made still checks, tests and runs", async () => {
  using made = folder();
  const home = pathToFileURL(join(ROOT, ".")).href.replace(/\/$/, "");
  for (const entry of readdirSync(KEPT, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile()) continue;
    const path = join(entry.parentPath, entry.name);
    const text = Deno.readTextFileSync(path).replaceAll("file:///BULKHEAD", home);
    made.write(relative(KEPT, path).replace(/\.txt$/, ""), text);
  }
  const [, schema] = /\$schema=(.*)/.exec(Deno.readTextFileSync(made.join("system.yaml")));
  assert.ok(Deno.statSync(new URL(schema)).isFile);
  const { imports } = JSON.parse(Deno.readTextFileSync(made.join("deno.json")));
  made.write("all.ts", Object.keys(imports).map((name) => `import "${name}";`).join("\n"));

  await deno(["check", "app.ts", "all.ts"], made);
  assert.match(await deno(["test", "-A", "tally/"], made), /3 passed/);
  const checked = await bulkhead(["check", "--strict", "system.yaml"], { cwd: made.path });
  assert.equal(checked.code, 0, checked.output);
  const { code, output } = await bulkhead(["up", "system.yaml"], { cwd: made.path });
  assert.equal(code, 0, output);
  assert.match(output, /\[app\] Hello from a sandbox/);
});
