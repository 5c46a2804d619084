import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { createFiles } from "../../composer/scaffold/new_files.ts";
import { copyPackage, succeed } from "../install/support.ts";
import { bulkhead, folder } from "../support/cli.ts";
import { deno } from "./support.ts";

async function ok(args, cwd) {
  const { code, output } = await bulkhead(args, { cwd });
  assert.equal(code, 0, output);
  return output;
}

/** Every file under the folder, with its text. */
function snapshot({ path, join }) {
  return readdirSync(path, { recursive: true }).sort()
    .map((name) => [name, Deno.lstatSync(join(name)).isFile && Deno.readTextFileSync(join(name))]);
}

Deno.test("two commands give a system that checks, runs and passes its tests", async () => {
  using made = folder();
  const project = { path: made.join("it's 1 café") };
  const file = "it's 1 café/system.yaml";
  assert.match(await ok(["new", "system", "it's 1 café"], made.path), /up 'it'\\''s 1 café\//);
  await ok(["check", "--strict", file], made.path);
  await ok(["new", "server", "my-notes", "--system", file], made.path);
  // A reserved word, a word that the sample binds, and the name of a PD.
  for (const name of ["delete", "session", "app"]) await ok(["new", "server", name], project.path);

  await ok(["check", "--strict", file], made.path);
  assert.equal(await ok(["up", file], made.path), "[app] Hello from a sandbox!\n");
  const text = Deno.readTextFileSync(made.join(file));
  assert.match(text, /^ {2}app: { pd: app-2, plugin: \.\/app\/server\.ts }$/m);
  assert.ok(existsSync(new URL(/\$schema=(.*)/.exec(text)[1])));

  for (const args of ["check", "lint", "fmt --check"]) await deno(args.split(" "), project);
  const test = "test -A --sanitize-ops --sanitize-resources my-notes/".split(" ");
  assert.match(await deno(test, project, { BULKHEAD_CACHE: made.join("cold") }), /3 passed/);
});

Deno.test("a server needs no system, and a deno.json that is there is left alone", async () => {
  using made = folder({ "bare/.keep": "", "own/deno.jsonc": "// Mine\n{}" });
  assert.match(await ok(["new", "server", "a"], made.join("bare")), /it is in no system/);
  await deno(["check", "a/server.ts"], { path: made.join("bare") });

  const output = await ok(["new", "system", "."], made.join("own"));
  assert.match(output, /deno\.jsonc was left as it is[^]*"bulkhead\/testing": "file:/);
  assert.equal(Deno.readTextFileSync(made.join("own/deno.jsonc")), "// Mine\n{}");
  assert.ok(!existsSync(made.join("own/deno.json")));
});

Deno.test("a project that holds its Bulkhead still finds it after a move", async () => {
  for (const place of ["vendor/bulk head", "node_modules/bulkhead"]) {
    using made = folder({ "here/.git/HEAD": "" });
    copyPackage(made.join("here", place));
    const env = { BULKHEAD_CACHE: made.join("cache") };
    const command = [made.join("here", place, "bin/bulkhead"), "new", "system", "demo"];
    await succeed(command, { cwd: made.join("here"), env });
    Deno.renameSync(made.join("here"), made.join("there"));
    await deno(["check"], { path: made.join("there/demo") });
  }
});

Deno.test("a refusal changes nothing", async () => {
  using made = folder({
    "system.yaml": "version: 1\nname: a\npds: { b: {} }\nservers: { b: { pd: b, plugin: x.ts } }",
    "broken.yaml": "pds: [",
    "shared.yaml": "x-pds: &pds { a: {} }\npds: *pds\n",
    "taken/server.ts": "mine",
    "has-app/app.ts": "mine",
    "plain": "a file",
  });
  Deno.mkdirSync(made.join("linked"));
  Deno.symlinkSync(made.join("elsewhere"), made.join("linked/system.yaml"));
  const before = snapshot(made);
  const cases = [
    ["system .", 1, /system\.yaml already exists/],
    ["system has-app", 1, /app\.ts already exists/],
    ["system linked", 1, /system\.yaml already exists/],
    ["system plain/below", 1, /nothing was changed.*Not a directory/],
    ["server taken", 1, /taken\/server\.ts already exists/],
    ["server b", 1, /already has a server named "b"/],
    ["server c --system absent.yaml", 1, /does not exist/],
    ["server c --system broken.yaml", 1, /cannot be edited/],
    ["server c --system shared.yaml", 1, /cannot add "c: {}" to pds/],
    ["server ../c", 2, /cannot name a new server/],
    ["server constructor", 2, /cannot name a new server/],
    ["system c --system system.yaml", 2, /goes with new server/],
    ["plugin c", 2, /a system or a server/],
  ];
  for (const [words, status, message] of cases) {
    const { code, stderr } = await bulkhead(["new", ...words.split(" ")], { cwd: made.path });
    assert.match(stderr, message);
    assert.equal(code, status);
    assert.deepEqual(snapshot(made), before);
  }
});

Deno.test("files are taken away again if the description cannot be saved", () => {
  using made = folder({ "kept/mine": "" });
  const before = snapshot(made);
  const files = new Map([[made.join("kept/a/b/c.ts"), "text"], [made.join("d"), { link: "e" }]]);
  assert.throws(() => createFiles(files, () => assert.fail("disk full")), /disk full/);
  assert.deepEqual(snapshot(made), before);
});
