import assert from "node:assert/strict";
import { registry } from "./registry.ts";
import { bundleAfresh, packageAt, project, run } from "./support.ts";

Deno.test("npm packages come by npm:, package.json or an import map", async () => {
  using made = project({
    "system/deno.jsonc": `{ // Its paths come with a package.
      "imports": { "versions": "npm:semver@7.8.6", "@/": "./lib/" },
      "scopes": { "./lib/": { "versions": "./scoped.ts" } },
    }`,
    "system/package.json": '{ "dependencies": { "time": "npm:ms@2.1.3" } }',
    "system/app.ts": `import debug from "npm:debug@4.3.4";
      import time from "time";
      import major from "versions/functions/major.js";
      import scoped from "@/mod.ts";
      console.log(debug("a").enabled, time("1s"), major("3.2.1"), scoped);`,
    "system/lib/mod.ts": 'export { default } from "versions";',
    "system/scoped.ts": 'export default "scoped";',
  });
  assert.equal(await made.output("system/app.ts"), "undefined 1000 3 scoped");
  const { packages, files } = await made.built("system/app.ts");
  assert.deepEqual(packages, ["debug@4.3.4", "ms@2.1.2", "ms@2.1.3", "semver@7.8.6"]);
  const names = ["app.ts", "deno.jsonc", "lib/mod.ts", "package.json", "scoped.ts"];
  assert.deepEqual(files, names.map((name) => made.join("system", name)));
  assert.equal([...Deno.readDirSync(made.join("system"))].length, 6);
});

Deno.test("installed packages resolve as they do under Deno", async () => {
  const store = "system/node_modules";
  const exports = {
    ".": { browser: "./no.js", deno: { import: "./esm.mjs", require: "./cjs.js" } },
    "./parts/*": ["./lib/*.js"],
    "./parts/private/*": null,
  };
  using made = project({
    "system/app.ts": `import dual from "dual";
      import part from "dual/parts/a";
      import compiled, { named } from "compiled";
      import fromJsr from "jsr:@scope/tool@1/sub";
      import linked from "linked";
      import local from "local";
      console.log(dual, part, compiled.named, named, fromJsr, linked, local);`,
    "system/hidden.ts": 'import "dual/parts/private/a";',
    "system/package.json": '{ "dependencies": { "local": "file:./packages/local" } }',
    ...packageAt(`${store}/dual`, { exports, imports: { "#data": "./data.json" } }, {
      "esm.mjs": 'export default "esm";',
      "cjs.js": 'module.exports = "cjs";',
      "lib/a.js": 'module.exports = require("#data") + require("dual");',
      "data.json": '"data-"',
    }),
    ...packageAt(`${store}/compiled`, { main: "lib" }, {
      "lib/index.js": `exports.__esModule = true;
        try { require("absent"); } catch (error) { exports.named = error.code; }`,
    }),
    ...packageAt(`${store}/@jsr/scope__tool`, {}, { "sub.js": 'export default "jsr";' }),
    ...packageAt(`${store}/.pnpm/linked@1/node_modules/linked`, {}, {
      "index.js": 'module.exports = require("sibling");',
    }),
    ...packageAt(`${store}/.pnpm/linked@1/node_modules/sibling`, {}, { "index.json": '"pnpm"' }),
    ...packageAt("system/packages/local", {}, { "index.js": 'export default "local";' }),
  });
  made.link(`${store}/linked`, `${store}/.pnpm/linked@1/node_modules/linked`);
  assert.equal(
    await made.output("system/app.ts"),
    "esm data-cjs MODULE_NOT_FOUND MODULE_NOT_FOUND jsr pnpm local",
  );
  assert.match((await made.refused("system/hidden.ts")).message, /does not export/);
});

Deno.test("a package may be the entry, and gains nothing by where it says its entry is", async () => {
  using made = project({
    ...packageAt("node_modules/plugin", { type: "module", peerDependencies: { bulkhead: "*" } }, {
      "index.js": 'import { CallError } from "bulkhead"; console.log(new CallError("BUSY").code);',
    }),
    ...packageAt("node_modules/sly", { main: "../../outside/secret.js" }),
    "outside/secret.js": "",
  });
  assert.equal(await made.output("npm:plugin"), "BUSY");
  assert.deepEqual((await made.built("npm:plugin@^1")).packages, ["plugin@1.0.0"]);
  assert.deepEqual((await made.built("npm:ms@2.1.3")).files, []);
  assert.equal((await made.refused("npm:sly")).code, "import-boundary");
  assert.equal((await made.refused("npm:../outside")).code, "import-not-found");
});

Deno.test("only a .node file is an addon, and loading one needs a grant", async () => {
  const store = "system/node_modules";
  using made = project({
    "system/app.ts": 'import "platforms"; import "gyp"; import "prebuilt";',
    "system/direct.ts": 'import "./a.node";',
    "system/a.node": "",
    ...packageAt(`${store}/platforms`, { optionalDependencies: { "@a/b-linux-x64": "1" } }, {
      "index.js": 'console.log("platforms")',
    }),
    ...packageAt(`${store}/gyp`, {}, { "binding.gyp": "", "index.js": 'console.log("gyp")' }),
    ...packageAt(`${store}/prebuilt`, {}, {
      "index.js": 'try { require("./a.node") } catch ({ message }) { console.log(message) }',
      "a.node": "",
    }),
  });
  assert.match(await made.output("system/app.ts"), /^platforms\ngyp\nRequires ffi access/);
  assert.equal((await made.refused("system/direct.ts")).code, "native-addon");
});

Deno.test("fetching runs no script, keeps to deno.lock, and lets no project pick the host", async () => {
  using made = project({
    "system/app.ts": 'import "npm:scripted@1";',
    "locked/app.ts": 'import "npm:scripted@1";',
    "system/absent.ts": 'import "npm:scripted@1";\nimport "npm:absent@1";',
    "system/deno.json": '{ "nodeModulesDir": "auto", "allowScripts": ["npm:scripted"] }',
  });
  await using mock = await registry(made);
  made.write("system/.npmrc", `registry=${mock.url}/steered/`);
  made.write(
    "locked/deno.lock",
    JSON.stringify({
      version: "5",
      specifiers: { "npm:scripted@1": "1.0.0" },
      npm: {
        "scripted@1.0.0": {
          integrity: mock.versions["1.0.0"].dist.integrity,
          tarball: `${mock.url}/steered/a.tgz`,
        },
      },
    }),
  );
  const fetchEnv = { NPM_CONFIG_REGISTRY: mock.url, DENO_DIR: made.join("deno") };
  const attempt = (entry) =>
    bundleAfresh(made, { entry, env: { LATER_ENV: JSON.stringify(fetchEnv) } });

  assert.equal((await run((await attempt("system/app.ts")).bundle)).stdout, "1.1.0\n");
  assert.equal((await run((await attempt("locked/app.ts")).bundle)).stdout, "1.0.0\n");
  const [{ code, line, message }] = (await attempt("system/absent.ts")).problems;
  assert.deepEqual([code, line], ["package-unavailable", 2]);
  assert.match(message, /npm:absent@1.*does not exist/);
  assert.deepEqual(mock.requests.filter((path) => path.includes("steered")), []);
  for (const path of ["ran", "system/node_modules", "system/deno.lock"]) {
    assert.throws(() => Deno.statSync(made.join(path)), Deno.errors.NotFound);
  }
});

Deno.test("every kind of lock file is honoured, and a wrong or frozen one is named", async () => {
  using made = project();
  await using mock = await registry(made);
  const { integrity } = mock.versions["1.0.0"].dist;
  const pinned = { "scripted@1.0.0": { integrity, dependencies: {} } };
  const newest = (integrity) => ({
    version: "5",
    specifiers: { "npm:scripted@1": "1.0.0" },
    npm: { "scripted@1.0.0": { integrity } },
  });
  const attempt = async (name, files) => {
    made.write(`${name}/app.ts`, 'import "npm:scripted@1";');
    for (const [file, json] of Object.entries(files)) {
      made.write(`${name}/${file}`, JSON.stringify(json));
    }
    const LATER_ENV = JSON.stringify({
      NPM_CONFIG_REGISTRY: mock.url,
      DENO_DIR: made.join("deno"),
    });
    const result = await bundleAfresh(made, { entry: `${name}/app.ts`, env: { LATER_ENV } });
    return result.ok ? result.bundle.packages[0] : result.problems[0].message;
  };
  const wrong = newest(mock.versions["1.1.0"].dist.integrity);
  assert.match(await attempt("wrong", { "deno.lock": wrong }), /checksum did not match/);
  const locks = {
    named: { "deno.json": { lock: { path: "./pins", frozen: true } }, pins: newest(integrity) },
    third: {
      "deno.lock": {
        version: "3",
        packages: { specifiers: { "npm:scripted@1": "npm:scripted@1.0.0" }, npm: pinned },
      },
    },
    second: {
      "deno.lock": {
        version: "2",
        npm: { specifiers: { "scripted@1": "scripted@1.0.0" }, packages: pinned },
      },
    },
  };
  for (const [name, files] of Object.entries(locks)) {
    assert.equal(await attempt(name, files), "scripted@1.0.0", name);
  }
  const frozen = { "deno.json": { lock: { frozen: true } }, "deno.lock": { version: "5" } };
  assert.match(await attempt("frozen", frozen), /lock file is frozen/);
  assert.match(await attempt("later", { "deno.lock": { version: "99" } }), /does not know/);
});
