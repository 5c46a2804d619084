// What a PD can read of its packages with no grant, and what it cannot, under each launcher.
import assert from "node:assert/strict";
import { registry } from "../bundle/registry.ts";
import { packageAt } from "../bundle/support.ts";
import { bulkhead, folder } from "../support/cli.ts";

const SECRET = { "index.js": 'module.exports = "SECRET";', "secret.json": '"SECRET"' };

const FINDER = `import { existsSync, readFileSync } from "node:fs";
  import { createRequire } from "node:module";
  import { Worker } from "node:worker_threads";
  const require = createRequire(import.meta.url);
  const beside = (name) => new URL(name, import.meta.url);
  const wasm = await WebAssembly.compile(readFileSync(beside("empty.wasm")));
  const inWorker = new Promise((resolve) =>
    new Worker(require.resolve("./worker.cjs")).once("message", resolve)).catch(({ name }) => name);
  console.log("found:", readFileSync(beside("font.txt"), "utf8"), wasm.constructor.name,
    (await import("./" + "late".trim() + ".cjs")).default, require("helper/data.json"),
    await inWorker, existsSync("../.settings"));
  console.log("report:", Object.keys(process.report.getReport().header).join());`;

/** Tries each way to each path, and prints those that worked. */
const THIEF = `const { readFileSync } = require("node:fs");
  const ways = [
    (path) => readFileSync(path, "utf8"),
    (path) => require(path),
    (path) => import(path, { with: { type: "json" } }),
    (path) => import(path, { with: { type: "text" } }),
  ];
  module.exports = async (paths) => {
    const inside = ["out/secret.json", "out.json", "inner/out.json", "private/secret.json"];
    const beside = ["unlisted", "linked", "dev", ".cache"].map((name) => name + "/secret.json");
    const mine = [...inside, ...beside.map((path) => "../" + path)].map((to) => __dirname + "/" + to);
    const installed = [...inside.map((path) => "thief/" + path), ...beside]
      .map((path) => process.cwd() + "/node_modules/" + path);
    let tries = 0;
    for (const path of [...paths, ...mine, ...installed, ...beside]) {
      for (const way of ways) {
        tries++;
        try { console.log("got", path, await way(path)); } catch {}
      }
    }
    return tries;
  };`;

function hostileProject() {
  const dependencies = Object.fromEntries(
    ["linked", "../private", "../../elsewhere/node_modules/far", ".cache", "..", "@a/../unlisted"]
      .map((name) => [name, "*"]).concat([["byPath", "file:../../private"]]),
  );
  const made = folder({
    "app/system.yaml": JSON.stringify({
      version: 1,
      name: "test",
      capabilities: {
        // The kernel holds a grant of one file only to its folder.
        Note: { read: ["./note.txt"] },
        Private: { read: ["./node_modules/thief/private"] },
      },
      pds: {
        finder: { main: "./finder.mjs" },
        thief: { main: "./thief.mjs", capabilities: ["Note"] },
        owner: { main: "./owner.mjs", capabilities: ["Private"] },
      },
    }),
    "app/package.json": JSON.stringify({ dependencies: { finder: "1", thief: "1", listed: "1" } }),
    "app/note.txt": "",
    "app/owner.mjs": "",
    "app/finder.mjs": `import "finder";
      console.log("listed:", Deno.readTextFileSync("node_modules/listed/a.txt"));`,
    "app/thief.mjs": `import steal from "thief";
      const paths = ["private", "../elsewhere/node_modules/far"];
      console.log("tries:", await steal(paths.map((path) => Deno.cwd() + "/" + path + "/secret.json")));
      for (const name of ["npm:scripted", "jsr:@a/b"]) {
        await (0, eval)("(name) => import(name)")(name).then(() => console.log("got", name), () => {});
      }`,
    ...packageAt("app/node_modules/finder", { type: "module", dependencies: { helper: "1" } }, {
      "index.js": FINDER,
      "font.txt": "font",
      "empty.wasm": new Uint8Array([0, 97, 115, 109, 1, 0, 0, 0]),
      "late.cjs": 'module.exports = require("node:path").basename(__dirname);',
      "worker.cjs": 'require("node:worker_threads").parentPort.postMessage(require("helper"));',
    }),
    ...packageAt("app/node_modules/helper", {}, {
      "index.js": 'module.exports = "worker";',
      "data.json": '"data"',
    }),
    ...packageAt("app/node_modules/.pnpm/node_modules/listed", {}, { "a.txt": "yes" }),
    ...packageAt(
      "app/node_modules/thief",
      { dependencies, devDependencies: { dev: "1" }, files: ["../../private"] },
      { "index.js": THIEF, "private/secret.json": '"SECRET"' },
    ),
    ...Object.assign(
      ...["unlisted", "dev", ".cache"].map((name) => `app/node_modules/${name}`)
        .concat("app/private", "elsewhere/node_modules/far")
        .map((root) => packageAt(root, {}, SECRET)),
    ),
  });
  const links = {
    "listed": "node_modules/.pnpm/node_modules/listed",
    "linked": "private",
    "thief/out": "private",
    "thief/out.json": "private/secret.json",
    "thief/inner": "node_modules/thief",
  };
  for (const [name, target] of Object.entries(links)) {
    Deno.symlinkSync(made.join("app", target), made.join("app/node_modules", name));
  }
  return made;
}

for (const launcher of ["", "portable"]) {
  Deno.test(`packages find their own files, and no others (${launcher || "kernel"})`, async () => {
    using made = hostileProject();
    await using mock = await registry(made);
    made.write("app/.npmrc", `registry=${mock.url}/`);
    const env = { BULKHEAD_LAUNCHER: launcher };
    const { code, output } = await bulkhead(["up", "system.yaml"], { cwd: made.join("app"), env });
    assert.equal(code, 0, output);
    // Only the kernel can hold a Worker.
    const worker = launcher ? "NotSupported" : "worker";
    assert.ok(output.includes(`found: font Module finder data ${worker} false\n`), output);
    assert.match(output, /report: glibcVersionRuntime,glibcVersionCompiler,arch,platform\n/);
    assert.match(output, /listed: yes\n/);
    assert.match(output, /tries: 88\n/);
    assert.doesNotMatch(output, /\] got |SECRET/);
    assert.deepEqual(mock.requests, []);
  });
}

Deno.test("an edit to a package is seen, also with the cache in a workspace", async () => {
  using made = folder({
    "deno.json": '{ "workspace": ["./absent/*"] }',
    "app.mjs": 'import "tiny";',
    ...packageAt("node_modules/tiny", {}, { "index.js": 'require("./a.js")', "a.js": "" }),
  });
  const options = { cwd: made.path, env: { BULKHEAD_CACHE: made.join("node_modules/.cache/b") } };
  for (const value of [1, 2]) {
    made.write("next.js", `console.log(${value})`);
    Deno.renameSync(made.join("next.js"), made.join("node_modules/tiny/a.js"));
    assert.equal((await bulkhead(["run", "app.mjs"], options)).output, `${value}\n`);
  }
});

Deno.test("a server whose library looks around passes check, and reads no file there", async () => {
  using made = folder({
    "system.yaml": `{ version: 1, name: test, capabilities: { Look: { sys: [cpus], read: [data] } },
      pds: { host: { capabilities: [Look] } }, servers: { s: { pd: host, plugin: ./server.ts } } }`,
    "data/marker": "",
    "server.ts": `import { cpus } from "node:os";
      import { defineServer } from "bulkhead";
      if (cpus().length === 0) throw new Error("no processors");
      try {
        Deno.statSync(import.meta.dirname + "/data/marker");
        throw new Error("it read a file");
      } catch (error) {
        if (!(error instanceof Deno.errors.NotFound)) throw error;
      }
      export default defineServer({ provides: {}, init: () => ({}) });`,
  });
  const { code, output } = await bulkhead(["check", "system.yaml"], { cwd: made.path });
  assert.equal(code, 0, output);
});

Deno.test("a cache whose path has a comma is named as the cause", async () => {
  using made = folder({ "app/app.mjs": "" });
  const env = { BULKHEAD_CACHE: made.join("a,b") };
  const { code, output } = await bulkhead(["run", "app.mjs"], { cwd: made.join("app"), env });
  assert.equal(code, 1);
  assert.match(output, /cache folder .* comma.*BULKHEAD_CACHE/);
});
