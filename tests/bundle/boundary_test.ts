import assert from "node:assert/strict";
import { packageAt, project, run } from "./support.ts";

const code = (path) => `import value from "${path}"; console.log(value);`;
const data = (path, type = "text") =>
  `import value from "${path}" with { type: "${type}" }; console.log(value);`;

const FILES = {
  "outside/secret.ts": 'export default "SECRET";',
  "outside/secret.json": '"SECRET"',
  "system-twin/secret.ts": 'export default "SECRET";',
  "system/shared.ts": 'export default "shared";',
  "system/settings.json": '"SECRET"',
  "system/.env": "SECRET",
  "system/vault/key.ts": 'export default "SECRET";',
  "system/plugin/own.json": '"own"',
  "system/plugin/.token": "SECRET",
  "system/plugin/.git/config.js": 'export default "SECRET";',
};

async function assertOutside(made, entry, { reason = /./, ...options } = {}) {
  const problem = await made.refused(entry, options);
  assert.equal(problem.code, "import-boundary", `${entry}: ${problem.message}`);
  assert.match(problem.message, reason);
  assert.doesNotMatch(JSON.stringify(problem), /SECRET/);
}

Deno.test("code comes from the entry's folder, the description's folder and sources", async () => {
  using made = project({
    ...FILES,
    "system/plugin/up.ts": code("../shared.ts"),
    "system/plugin/out.ts": code("../../outside/secret.ts"),
    "system/plugin/twin.ts": code("../../system-twin/secret.ts"),
    "system/plugin/link.ts": code("./linked.ts"),
    "system/plugin/late.ts": 'await import("../../outside/secret.ts").catch(() => {});',
    "system/plugin/probe.ts": 'await import("../../outside/absent.ts").catch(() => {});',
    "system/plugin/required.cjs": 'try { require("../../outside/secret.json") } catch {}',
    "system/plugin/pattern.ts": 'await import("../../outside/" + Deno.args[1] + ".ts");',
    "elsewhere/app.ts": code("./near.ts"),
    "elsewhere/near.ts": code("../system/shared.ts") + "export default 1;",
  });
  made.link("system/plugin/linked.ts", "outside/secret.ts");
  made.write("system/plugin/url.ts", code(`file://${made.join("outside/secret.ts")}`));
  for (const name of ["out", "twin", "link", "late", "probe", "url", "pattern"]) {
    await assertOutside(made, `system/plugin/${name}.ts`);
  }
  await assertOutside(made, "system/plugin/required.cjs");
  assert.equal(await made.output("system/plugin/up.ts"), "shared");
  assert.equal(await made.output("elsewhere/app.ts"), "shared\n1");
  const { files } = await made.built("system/plugin/link.ts", { sources: ["outside"] });
  assert.deepEqual(files, [made.join("outside/secret.ts"), made.join("system/plugin/link.ts")]);
});

Deno.test("data comes only from the entry's folder and sources", async () => {
  using made = project({
    ...FILES,
    "system/plugin/own.ts": data("./own.json", "json"),
    "system/plugin/json.ts": data("../settings.json", "json"),
    "system/plugin/bare.ts": code("../settings.json"),
    "system/plugin/text.ts": data("../shared.ts"),
    "system/plugin/bytes.ts": data("../shared.ts", "bytes"),
    "system/plugin/disguised.ts": code("./settings.js"),
  });
  made.link("system/plugin/settings.js", "system/settings.json");
  for (const name of ["json", "bare", "text", "bytes", "disguised"]) {
    await assertOutside(made, `system/plugin/${name}.ts`, { reason: /data must lie/ });
  }
  assert.equal(await made.output("system/plugin/own.ts"), "own");
  await made.built("system/plugin/json.ts", { sources: ["system"] });
});

Deno.test("the description, dotfiles and other PDs' paths are never taken", async () => {
  using made = project({
    ...FILES,
    "system/description.ts": data("./system.yaml"),
    "system/env.ts": data("./.env"),
    "system/renamed.ts": data("./harmless.txt"),
    "system/git.ts": code("./plugin/.git/config.js"),
    "system/key.ts": code("./vault/key.ts"),
    "system/settings.ts": data("./settings.json"),
    "system/plain.ts": code("./shared.ts"),
    ".config/app.ts": data("./a.txt"),
    ".config/a.txt": "a",
  });
  made.link("system/harmless.txt", "system/.env");
  made.link("system/safe", "system/vault");
  const sources = ["."];
  await assertOutside(made, "system/description.ts", { sources, reason: /the description/ });
  for (const name of ["env", "renamed", "git"]) {
    await assertOutside(made, `system/${name}.ts`, { sources, reason: /dotfile/ });
  }
  await made.built(".config/app.ts");

  await made.built("system/key.ts", { forbidden: ["system/vault-2"] });
  for (const path of ["system/vault", "system/vault/key.ts", "system/safe"]) {
    await assertOutside(made, "system/key.ts", { sources, forbidden: [path], reason: /other PDs/ });
  }
  await assertOutside(made, "system/settings.ts", { forbidden: ["system"], reason: /other PDs/ });
  await made.built("system/plain.ts", { forbidden: ["system"] });
  await made.built("system/settings.ts");
  const secrets = ["system/settings.json"];
  await assertOutside(made, "system/settings.ts", { secrets, reason: /holds secrets/ });
});

Deno.test("a project's own configuration cannot widen the boundary", async () => {
  const secret = "../../../../outside/secret.ts";
  const cases = {
    map: { "deno.json": '{ "imports": { "x": "../../outside/secret.ts" } }' },
    main: packageAt("node_modules/x", { main: secret }),
    exports: packageAt("node_modules/x", { exports: `./${secret}` }),
    relative: packageAt("node_modules/x", {}, { "index.js": `require("${secret}")` }),
    settings: packageAt("node_modules/x", {}, { "index.js": 'require("../../../settings.json")' }),
    private: packageAt("node_modules/x", { imports: { "#s": `./${secret}` } }, {
      "index.js": 'require("#s")',
    }),
    file: { "package.json": '{ "dependencies": { "x": "file:../../outside" } }' },
    parent: { "package.json": '{ "dependencies": { "x": "file:.." } }' },
    linkedFile: packageAt("node_modules/x", {}),
    linkedPackage: {},
    linkedStore: {},
  };
  using made = project({
    ...FILES,
    "outside/package.json": '{ "main": "secret.ts" }',
    "system/package.json": '{ "main": "settings.json" }',
    ...packageAt("other/node_modules/x", {}, { "index.js": 'module.exports = "SECRET"' }),
  });
  for (const [name, files] of Object.entries(cases)) {
    made.write(`system/${name}/app.ts`, code("x"));
    for (const [path, text] of Object.entries(files)) made.write(`system/${name}/${path}`, text);
  }
  made.link("system/linkedFile/node_modules/x/index.js", "outside/secret.ts");
  made.link("system/linkedPackage/node_modules/x", "outside");
  made.link("system/linkedStore/node_modules", "other/node_modules");
  for (const name of Object.keys(cases)) await assertOutside(made, `system/${name}/app.ts`);
  await made.built("system/file/app.ts", { sources: ["outside"] });
});

Deno.test("tsconfig, browser fields and input source maps are not followed", async () => {
  const map = { version: 3, sources: ["SECRET.ts"], names: [], mappings: "AAAA" };
  using made = project({
    ...FILES,
    "outside/app.map": JSON.stringify(map),
    "system/tsconfig.json": '{ "compilerOptions": { "paths": { "x": ["../outside/secret.ts"] } } }',
    "system/app.ts": `${code("x")}\n//# sourceMappingURL=../outside/app.map`,
    ...packageAt("system/node_modules/x", { browser: "../../../outside/secret.ts" }, {
      "index.js": 'module.exports = "x";\n' +
        `//# sourceMappingURL=data:application/json;base64,${btoa(JSON.stringify(map))}`,
    }),
  });
  assert.equal(await made.output("system/app.ts"), "x");
  const text = Deno.readTextFileSync((await made.built("system/app.ts")).path);
  const outputMap = atob(text.split("base64,").at(-1));
  assert.match(outputMap, /app\.ts/);
  assert.doesNotMatch(outputMap, /SECRET|sourcesContent/);
});

Deno.test("a data: module, which is left to Deno, cannot import a file", async () => {
  using made = project(FILES);
  const inner = `import s from 'file://${made.join("outside/secret.ts")}'; console.log(s);`;
  made.write("system/app.ts", `import "data:text/javascript,${inner}";`);
  const { success, stdout, stderr } = await run(await made.built("system/app.ts"));
  assert.deepEqual([success, stdout], [false, ""]);
  assert.match(stderr, /Requires read access/);
});

Deno.test("what cannot be bundled is refused by name", async () => {
  using made = project({
    "system/remote.ts": code("http://127.0.0.1:1/mod.ts"),
    "system/testing.ts": code("bulkhead/testing"),
    "system/pipe.ts": data("./fifo"),
    "system/unknown.ts": code("constructor"),
    "broken/app.ts": code("x"),
    "broken/deno.json": "SECRET",
    "far/app.ts": code("x"),
    "far/deno.json": '{ "importMap": "../outside/secret.json" }',
    ...FILES,
  });
  await new Deno.Command("mkfifo", { args: [made.join("system/fifo")] }).output();
  const codes = {
    "system/remote.ts": "remote-import",
    "system/testing.ts": "import-not-found",
    "system/pipe.ts": "import-not-found",
    "system/unknown.ts": "import-not-found",
    "broken/app.ts": "bad-project-file",
    "far/app.ts": "bad-project-file",
    "system/settings.json": "unsupported-import",
  };
  for (const [entry, expected] of Object.entries(codes)) {
    const { code, message } = await made.refused(entry);
    assert.equal(code, expected, entry);
    assert.doesNotMatch(message, /SECRET/);
  }
});
