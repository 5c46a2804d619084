import assert from "node:assert/strict";
import { join, relative } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { LIBRARIES } from "../../composer/base/libraries.ts";
import { OWN_MODULES } from "../../composer/bundle/own_files.ts";
import { STANDARD_PLUGINS } from "../../composer/bundle/standard_plugins.ts";
import { ROOT } from "../support/cli.ts";

const json = (name) => JSON.parse(Deno.readTextFileSync(join(ROOT, name)));
const manifest = json("package.json");
const sources = Object.entries(manifest.exports)
  .map(([subpath, to]) => [join("bulkhead", subpath), to["bulkhead-source"] ?? to]);
const { imports } = json("deno.json");

Deno.test("package.json ships and depends on exactly what the command imports", async () => {
  const entries = [
    "bin/bulkhead.ts",
    "composer/cli/main.ts",
    "runtime/loader.ts",
    "runtime/link/main.ts",
  ]
    .concat(STANDARD_PLUGINS.map((name) => `plugins/${name}/server.ts`))
    .concat("composer/cli/start/build_composer.ts", sources.map(([, path]) => path))
    .map((path) => `import ${JSON.stringify(pathToFileURL(join(ROOT, path)))};`);
  const root = `data:text/javascript,${encodeURIComponent(entries.join(""))}`;
  const { stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["info", "--json", root],
    cwd: ROOT,
  }).output();
  const { modules, npmPackages } = JSON.parse(new TextDecoder().decode(stdout));

  const used = modules.filter(({ kind }) => kind === "npm")
    .map(({ npmPackage }) => npmPackages[npmPackage]);
  assert.deepEqual(
    Object.fromEntries(LIBRARIES),
    Object.fromEntries(used.map(({ name, version }) => [name, version])),
  );
  for (const { specifier } of modules.filter(({ specifier }) => specifier.startsWith("file:"))) {
    const path = relative(ROOT, fileURLToPath(specifier));
    assert.ok([...manifest.files, "package.json"].some((each) => path.startsWith(each)), path);
  }
});

Deno.test("package.json, deno.json and the bundler offer the same modules", () => {
  const offered = [...OWN_MODULES, ["bulkhead/host", "host/mod.ts"], [
    "bulkhead/testing",
    "testing/mod.ts",
  ]]
    .map(([name, path]) => [name, `./${path}`]);
  assert.deepEqual(sources, offered);
  for (const to of Object.values(manifest.exports).filter((to) => typeof to !== "string")) {
    for (const path of Object.values(to)) assert.ok(Deno.statSync(join(ROOT, path)).isFile);
  }
  assert.deepEqual(Object.entries(imports).filter(([name]) => /^bulkhead\b/.test(name)), offered);
});

Deno.test("the lock file names no host, and nothing heavy that only developers need", () => {
  assert.doesNotMatch(Deno.readTextFileSync(join(ROOT, "deno.lock")), /:\/\//);
  // `deno task` downloads all that is locked before it runs anything, `up` included. Give such
  // packages a deno.json and a lock file of their own, beside the code that needs them.
  const allowed = [...Object.keys(manifest.dependencies), "fast-check", "@types/node"];
  const locked = Object.keys(json("deno.lock").specifiers)
    .map((specifier) => specifier.replace(/^npm:|@[^@]*$/g, ""));
  assert.deepEqual(locked.filter((name) => !allowed.includes(name)), []);
});
