// What `run` makes of a script's imports, and of a package's commands.
import assert from "node:assert/strict";
import { bundle } from "../../composer/bundle/bundle.ts";
import { registry } from "../bundle/registry.ts";
import { bundleAfresh, packageAt, project } from "../bundle/support.ts";
import { bulkhead, folder } from "../support/cli.ts";

Deno.test("a script cannot import a data file beside it without --read", async () => {
  const ways = {
    "json.ts": 'import a from "./private.json" with { type: "json" }; console.log(a);',
    "text.ts": 'import a from "./private.json" with { type: "text" }; console.log(a);',
    "bytes.ts": 'console.log(await import("./private.json", { with: { type: "bytes" } }));',
    "required.cjs": 'console.log(require("./private.json"));',
    "pattern.cjs": 'console.log(require("./priv" + "ate.json".trim()));',
    "linked.ts": 'import "local";',
  };
  using made = project({
    ...ways,
    "private.json": '"SECRET"',
    "package.json": '{ "dependencies": { "local": "file:./local" } }',
    ...packageAt("local", {}, { "index.js": 'console.log(require("./a.json"))', "a.json": "1" }),
    "late.ts": `import { createRequire } from "node:module";
      try { console.log(createRequire(import.meta.url)("./private.json")); } catch {}
      await import(Deno.args[0], { with: { type: "json" } }).then(console.log, () => {});`,
  });
  for (const name of Object.keys(ways)) {
    const { problems } = await bundle(made.join(name), { ...made.boundary(), readable: [] });
    assert.ok(problems?.some(({ message }) => /needs the grant to read/.test(message)), name);
  }
  const run = (...args) => bulkhead(["run", ...args], { cwd: made.path });
  const refused = await run("json.ts");
  assert.equal(refused.code, 1);
  assert.match(refused.stderr, /--read private\.json/);
  const late = await run("late.ts", "./private.json");
  assert.deepEqual([late.code, late.stdout], [0, ""]);
  assert.equal((await run("--read", "private.json", "json.ts")).output, "SECRET\n");
});

Deno.test("a package's command is chosen as npx does, and knows that it is the program", async () => {
  const modern = `#!/usr/bin/env node
    console.log(import.meta.main, process.argv[1] === import.meta.filename, process.argv[2]);`;
  const classic = "#!/usr/bin/env node\nconsole.log(require.main === module, process.argv[2]);";
  const files = { "modern.mjs": modern, classic, "shell": "#!/bin/sh\n" };
  const bin = { modern: "modern.mjs", classic: "classic", shell: "shell" };
  using made = folder({
    ...packageAt("node_modules/several", { bin }, files),
    ...packageAt("node_modules/@a/modern", { bin }, files),
    ...packageAt("node_modules/library", {}, { "index.js": "" }),
    ...packageAt("node_modules/sly", { bin: "../../private.js" }),
    "private.js": 'console.log("SECRET")',
  });
  const run = async (entry) => (await bulkhead(["run", entry, "a"], { cwd: made.path })).output;
  assert.equal(await run("npm:@a/modern"), "true true a\n");
  assert.equal(await run("npm:several@1/classic"), "true a\n");
  assert.equal(await run("node_modules/several/classic"), "true a\n");
  assert.match(await run("npm:several"), /several commands.*several\/modern, npm:several\/classic/);

  const boundary = { description: made.join("system.yaml"), sources: [], forbidden: [] };
  const faults = {
    "npm:library": /has no command/,
    "npm:several/shell": /is not JavaScript/,
    "npm:several/absent": /no command or module named "absent"/,
    "npm:sly": /is not a file in it/,
  };
  for (const [entry, expected] of Object.entries(faults)) {
    assert.match((await bundle(entry, boundary, { main: true })).problems[0].message, expected);
  }
});

Deno.test("a download shows progress, and a project's .npmrc reaches no mock", async () => {
  using made = project({ "system/package.json": "{}", "system/deno.json": "{}" });
  await using mock = await registry(made);
  await using steered = await registry(made);
  made.write("system/.npmrc", `registry=${steered.url}/\n@a:registry=${steered.url}/`);
  const fetching = { NPM_CONFIG_REGISTRY: mock.url, DENO_DIR: made.join("deno") };
  // With the cache in the project, Deno's own folder lies below that file too.
  const env = { LATER_ENV: JSON.stringify(fetching), BULKHEAD_CACHE: made.join("system/cache") };
  const { bundle: command, steps } = await bundleAfresh(made, { entry: "npm:scripted", env });
  assert.deepEqual(command.packages, ["scripted@1.1.0"]);
  assert.deepEqual(steps, ["downloading npm:scripted (package 1)"]);
  const scoped = await bundleAfresh(made, { entry: "npm:@a/b", env });
  assert.match(scoped.problems[0].message, /does not exist/);
  assert.deepEqual(steered.requests, []);
});
