import assert from "node:assert/strict";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { bundleLoader } from "../../composer/bundle/bundle.ts";
import { stopEsbuild, withEsbuild } from "../../composer/bundle/esbuild_service.ts";
import { nameOf } from "../faults/processes.ts";
import { ROOT } from "../support/cli.ts";
import { bundleAfresh, packageAt, project, run } from "./support.ts";

const entry = "system/app.ts";
const FILES = {
  [entry]: 'import { n } from "./lib/n.ts"; console.log(n);',
  "system/lib/n.ts": "export const n = 1;",
};
const filesIn = (path) => [...Deno.readDirSync(path)].map(({ name }) => `${path}/${name}`);

Deno.test("a warm start needs no subprocess, and still enforces the boundary", async () => {
  using made = project(FILES);
  assert.match(
    JSON.stringify(await bundleAfresh(made, { entry, spawn: false })),
    /bundler-failed/,
  );
  const cold = await bundleAfresh(made, { entry });
  made.write("system/lib/n.ts", FILES["system/lib/n.ts"]);
  assert.deepEqual(await bundleAfresh(made, { entry, spawn: false }), cold);
  const { problems } = await bundleAfresh(made, { entry, forbidden: ["system/lib"] });
  assert.equal(problems[0].code, "import-boundary");
  assert.deepEqual(await bundleAfresh(made, { entry, spawn: false }), cold);
  assert.equal(filesIn(made.join("system")).length, 3);
});

Deno.test("whatever changes the meaning of an import is noticed", async () => {
  const module = (value) => `export default "${value}";`;
  using made = project({
    "system/plugin/app.ts": 'import x from "x"; console.log(x);',
    ...packageAt("node_modules/x", {}, { "index.js": module("far"), "b.js": module("main") }),
    "system/one.ts": module("one"),
    "system/two.ts": module("two"),
  });
  const expect = async (text) => assert.equal(await made.output("system/plugin/app.ts"), text);
  await expect("far");
  made.write("node_modules/x/package.json", '{ "main": "b.js" }');
  await expect("main");
  made.write("system/node_modules/x/index.js", module("near"));
  await expect("near");
  made.write("system/deno.json", '{ "imports": { "x": "./link.ts" } }');
  assert.equal((await made.refused("system/plugin/app.ts")).code, "import-not-found");
  made.link("system/link.ts", "system/one.ts");
  await expect("one");
  Deno.removeSync(made.join("system/link.ts"));
  made.link("system/link.ts", "system/two.ts");
  await expect("two");
  const { mtime } = Deno.statSync(made.join("system/two.ts"));
  made.write("system/two.ts", module("TWO"));
  Deno.utimeSync(made.join("system/two.ts"), mtime, mtime);
  await expect("TWO");
});

Deno.test("a changed SDK is noticed", async () => {
  using made = project({ [entry]: 'import { added } from "bulkhead"; console.log(added);' });
  const copied = [
    "composer",
    "plugins",
    "runtime",
    "schemas",
    "deno.json",
    "deno.lock",
    "package.json",
  ];
  made.write(
    "copy/once.ts",
    Deno.readTextFileSync(`${ROOT}/tests/bundle/fixtures/bundle_once.ts`)
      .replace("../../../", "./"),
  );
  await new Deno.Command("cp", { args: ["-r", ...copied, made.join("copy")], cwd: ROOT }).output();
  for (const value of [1, 2]) {
    made.write("copy/plugins/sdk/mod.ts", `export const added = ${value};`);
    const { bundle } = await bundleAfresh(made, { entry, script: made.join("copy/once.ts") });
    assert.equal((await run(bundle)).stdout, `${value}\n`);
  }
});

Deno.test("a cache that was tampered with is built again", async () => {
  using made = project({ ...FILES, "system/other.ts": "console.log(2);" });
  const { bundle } = await bundleAfresh(made, { entry });
  const [recipe] = filesIn(made.join("cache/recipes"));
  const { bundle: other } = await bundleAfresh(made, { entry: "system/other.ts" });
  const otherRecipe = filesIn(made.join("cache/recipes")).find((path) => path !== recipe);
  const edit = (path, change) => Deno.writeTextFileSync(path, change(Deno.readTextFileSync(path)));
  const tamperings = [
    () => edit(bundle.path, (text) => text.replace("n=1", "n=6")),
    () => (Deno.removeSync(bundle.path), Deno.mkdirSync(bundle.path)),
    () => edit(recipe, (text) => text.replace(bundle.hash, other.hash)),
    () => edit(recipe, (text) => text.slice(0, 100)),
    () => Deno.copyFileSync(otherRecipe, recipe),
  ];
  for (const tamper of tamperings) {
    tamper();
    assert.deepEqual((await bundleAfresh(made, { entry })).bundle, bundle);
    assert.equal((await run(bundle)).stdout, "1\n");
  }
});

Deno.test("composers that start together share a cache, and prune what is old", async () => {
  using made = project({ ...FILES, "cache/bundles/old.mjs": "", "cache/bundles/recent.mjs": "" });
  const daysAgo = (days) => Array(2).fill(new Date(Date.now() - days * 86_400_000));
  Deno.utimeSync(made.join("cache/bundles/old.mjs"), ...daysAgo(31));
  Deno.utimeSync(made.join("cache/bundles/recent.mjs"), ...daysAgo(29));
  const results = await Promise.all([1, 2, 3].map(() => bundleAfresh(made, { entry })));
  for (const result of results) assert.deepEqual(result, results[0]);
  assert.deepEqual(
    filesIn(made.join("cache/bundles")).sort(),
    [results[0].bundle.path, made.join("cache/bundles/recent.mjs")].sort(),
  );
});

Deno.test("2,000 PDs with one entry cost one build, each under its own boundary", async () => {
  using made = project({ ...FILES, "system/bad.ts": "const = 1;" });
  const many = (entry) =>
    Promise.all(
      Array.from({ length: 2000 }, (_, pd) =>
        made.attempt(entry, { forbidden: [pd % 2 ? "system/lib" : `system/data/${pd}`] })),
    );
  const results = await many(entry);
  assert.ok(results.every(({ ok }, pd) => ok === (pd % 2 === 0)));
  // Each build makes its own arrays.
  assert.equal(new Set(results.map((each) => each.problems ?? each.bundle.packages)).size, 2);
  assert.equal(new Set((await many("system/bad.ts")).map((each) => each.problems)).size, 1);
});

Deno.test("esbuild's helper process ends once there is nothing to build", async () => {
  using made = project(FILES);
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "-q", `${import.meta.dirname}/fixtures/outlive_esbuild.ts`].concat(
      made.join(entry),
      JSON.stringify(made.boundary()),
    ),
    env: { BULKHEAD_CACHE: made.join("cache") },
    signal: AbortSignal.timeout(120_000),
  });
  assert.equal((await child.output()).code, 0);
});

Deno.test("once esbuild has been stopped, its helper process has gone", async () => {
  await stopEsbuild();
  const made = [];
  const note = ({ process }) => made.push(process);
  subscribe("child_process", note);
  await withEsbuild((esbuild) => esbuild.transform("1"));
  unsubscribe("child_process", note);
  await stopEsbuild();
  assert.deepEqual(made.map(({ pid }) => nameOf(pid)), [undefined]);
});

Deno.test("the runtime is bundled without zod's locales or node:module", async () => {
  assert.doesNotMatch(Deno.readTextFileSync(await bundleLoader()), /node:module|caractères/);
});
