import assert from "node:assert/strict";
import { cpSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { registry } from "../bundle/registry.ts";
import { packageAt } from "../bundle/support.ts";
import { bulkhead, folder, ROOT, start } from "../support/cli.ts";

const MANIFEST = "bulkhead-build.json";

async function succeed(args, options) {
  const { code, output } = await bulkhead(args, options);
  assert.equal(code, 0, output);
  return output;
}

/** The text of each file in a folder, by its path there. */
function contentsOf(top) {
  const files = readdirSync(top, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name)).sort();
  return new Map(files.map((path) => [path.slice(top.length + 1), Deno.readTextFileSync(path)]));
}

Deno.test("a build of the notes example runs elsewhere, with no cache and no registry", async () => {
  using made = folder();
  await succeed(["build", join(ROOT, "systems/notes/system.yaml"), "-o", made.join("built")]);
  Deno.mkdirSync(made.join("far"));
  Deno.renameSync(made.join("built"), made.join("far/notes"));
  const files = contentsOf(made.join("far/notes"));
  assert.deepEqual(
    [...files.keys()].filter((path) => !path.startsWith(".packages/")),
    [MANIFEST, "markdown/package.json", "markdown/protocol.ts", "markdown/server.ts"]
      .concat("pages.ts", "system.yaml"),
  );
  assert.ok(!files.keys().some((path) => /esbuild|zod/.test(path)));
  assert.ok(files.values().every((text) => !text.includes(ROOT)));

  // The composer's own libraries come from the usual place. It alone would ask for a package.
  await using mock = await registry(made);
  made.write(
    "composer.ts",
    `Deno.env.set("NPM_CONFIG_REGISTRY", "${mock.url}");
    Deno.env.set("DENO_DIR", "${made.join("deno")}");
    const { status } = await import(${JSON.stringify(join(ROOT, "composer/cli/main.ts"))});
    Deno.exit(await status);`,
  );
  const env = { BULKHEAD_CACHE: made.join("cache"), PORT: "0" };
  const options = { cwd: made.path, env, main: made.join("composer.ts") };
  await using system = start(["up", "far/notes"], options);
  const [url] = await system.until(/http:\/\/127\.0\.0\.1:\d+(?=\n)/);
  await system.until("is up");
  const headers = { "content-type": "application/json" };
  await (await fetch(`${url}/notes/a`, { method: "PUT", headers, body: '"*b*"' })).text();
  assert.match(await (await fetch(`${url}/notes/a/html`)).text(), /<em>b<\/em>/);
  assert.match(await succeed(["ps", "far/notes"], options), /renderer/);
  await succeed(["check", "--strict", "far/notes"], options);
  assert.match(await succeed(["audit", "far/notes"], options), /micromark@/);
  assert.deepEqual(mock.requests, []);
  assert.ok(existsSync(made.join("far/notes/data/notes.db")));
});

const PROJECT = {
  "package.json": JSON.stringify({
    dependencies: { fonts: "1", local: "file:./local" },
    devDependencies: { tool: "1" },
  }),
  ...packageAt("node_modules/.pnpm/fonts@1/node_modules/fonts", {}, {
    "index.js": 'module.exports = require("fs").readFileSync(__dirname + "/a.font", "utf8");',
    "a.font": "font",
  }),
  ...packageAt("node_modules/tool", {}, { "index.js": "" }),
  ...packageAt("local", {}, { "index.js": 'export default "local";', "private.txt": "SECRET" }),
  "lib/shared.ts": 'export default "shared";',
  "app/system.yaml": `version: 1
name: test
sources: [../lib, ../local]
capabilities: { Data: { read: [./data], write: [./data] } }
pds:
  app:
    main: ./app.ts
    args: ["\${WORD}", "\${file:./token}"]
    capabilities: [Data]
`,
  "app/token": "SECRET",
  "app/data/old": "SECRET",
  "app/stale.ts": "",
  "app/app.ts": `import font from "fonts"; import local from "local"; import "./stale.ts";
    import shared from "../lib/shared.ts";
    Deno.mkdirSync("data", { recursive: true });
    const log = new URL("data/log", import.meta.url);
    Deno.writeTextFileSync(log, "x", { append: true });
    console.log(font, local, shared, ...Deno.args, Deno.readTextFileSync(log));`,
};

function projectAt(made, name) {
  for (const [path, text] of Object.entries(PROJECT)) made.write(`${name}/${path}`, text);
  Deno.symlinkSync(".pnpm/fonts@1/node_modules/fonts", made.join(name, "node_modules/fonts"));
}

Deno.test("a build holds what its PDs need, the same each time, and keeps their data", async () => {
  using made = folder();
  const options = { cwd: made.path, env: { WORD: "SECRET" } };
  for (const name of ["one", "two"]) {
    projectAt(made, name);
    await succeed(["build", `${name}/app/system.yaml`, "-o", `${name}-built`], options);
  }
  const files = contentsOf(made.join("one-built"));
  assert.deepEqual(files, contentsOf(made.join("two-built")));
  assert.doesNotMatch([...files].join(), /SECRET|node_modules\/tool\//);

  Deno.removeSync(made.join("one"), { recursive: true });
  // What lies above a build has no say in it.
  made.write("deno.json", "not JSON");
  made.write("one-built/app/token", "token");
  const up = () => succeed(["up"], { cwd: made.join("one-built"), env: { WORD: "word" } });
  assert.match(await up(), /font local shared word token x\n/);

  Deno.removeSync(made.join("deno.json"));
  made.write("two/app/app.ts", PROJECT["app/app.ts"].replace('import "./stale.ts";', ""));
  const again = ["build", "two/app/system.yaml", "-o", "one-built"];
  await succeed(again, options);
  assert.ok(!existsSync(made.join("one-built/app/stale.ts")));
  assert.match(await up(), /token xx\n/);

  made.write("one-built/app/stale.ts", "// The operator's.");
  made.write("two/app/app.ts", PROJECT["app/app.ts"]);
  assert.match((await bulkhead(again, options)).output, /stale.ts is in the way/);
  const onto = await bulkhead(["build", "two/app/system.yaml", "-o", "two"], options);
  assert.match(onto.output, /holds the system's own sources/);
});

Deno.test("a build holds the plugins of templates", async () => {
  using made = folder({
    "app/system.yaml": `{ version: 1, name: test, sources: [./lib], pds: {
      app: { main: ./app.ts, spawns: [tenant] },
      tenant: { start: spawned, plugins: [./tenants], imports: ["npm:ms@2.1.3"] } } }`,
    "app/lib/word.ts": `import * as z from "zod"; import { defineProtocol } from "bulkhead";
      export const word = defineProtocol({ name: "word", version: "1.0", methods: { say: { output: z.string() } } });`,
    "app/tenants/a/.env": "SECRET",
    "app/tenants/a/plugin.ts": `import ms from "ms"; import { defineServer } from "bulkhead";
      import { word } from "../../lib/word.ts";
      export default defineServer({ provides: { word }, init: () => ({ word: () => ({ say: () => ms(1000) }) }) });`,
    "app/app.ts": `import { defineMain } from "bulkhead"; import { word } from "./lib/word.ts";
      export default defineMain({ async run({ spawn }) {
        await using child = await spawn("tenant", { plugin: "tenants/a/plugin.ts" });
        console.log(await (await child.connect(word)).say());
      } });`,
  });
  await succeed(["build", "-o", "../built"], { cwd: made.join("app") });
  Deno.removeSync(made.join("app"), { recursive: true });
  assert.ok(!existsSync(made.join("built/tenants/a/.env")));
  assert.match(await succeed(["up", "built"], { cwd: made.path }), /\[app\] 1s\n/);
});

Deno.test("a build of format 1 runs, and a damaged or newer one is refused", async () => {
  using made = folder();
  const attempt = async (name, change) => {
    cpSync(join(import.meta.dirname, "format_1"), made.join(name), { recursive: true });
    const edit = (path, from, to) =>
      made.write(`${name}/${path}`, Deno.readTextFileSync(made.join(name, path)).replace(from, to));
    change(edit);
    return await bulkhead(["up", name], { cwd: made.path });
  };
  assert.match((await attempt("whole", () => {})).stdout, /^\[app\] 1s true\n$/);
  const faults = {
    edited: [(edit) => edit("app.ts", "1000", "2000"), /damaged: app.ts has changed/],
    lacking: [
      () => Deno.removeSync(made.join("lacking/.packages/tiny-ms/1.0.0/index.js")),
      /damaged: .*index.js is missing/,
    ],
    cut: [(edit) => edit(MANIFEST, /"links"[^]*/, ""), /damaged: .* is not JSON/],
    listed: [
      (edit) => edit(MANIFEST, /"app.ts".*/, ""),
      /damaged: bulkhead-build.json has changed/,
    ],
    newer: [(edit) => edit(MANIFEST, '"version": 1', '"version": 2'), /format version 2/],
  };
  for (const [name, [change, expected]] of Object.entries(faults)) {
    const { code, output } = await attempt(name, change);
    assert.equal(code, 1, name);
    assert.match(output, expected);
  }
});
