import assert from "node:assert/strict";
import { BUNDLE_LIMITS } from "../../composer/bundle/limits.ts";
import { bundlePlugin } from "../../composer/bundle/template.ts";
import { bulkhead } from "../support/cli.ts";
import { runCases, systemFolder } from "../support/system.ts";
import { packageAt, project, run } from "./support.ts";

const PACKAGES = {
  "package.json": '{ "dependencies": { "given": "1", "listed": "1" } }',
  ...packageAt("node_modules/given", { exports: { ".": "./index.js", "./*": "./lib/*.js" } }, {
    "index.js": 'module.exports = require("fs").readFileSync(__dirname + "/a.txt", "utf8");',
    "lib/part.js": 'module.exports = "part";',
    "a.txt": "given",
  }),
  ...packageAt("node_modules/listed", {}, { "index.js": "" }),
};

Deno.test("spawned code imports the template's packages, and no others", async (t) => {
  const pds = {
    app: { main: "./app.ts", spawns: ["job"] },
    job: { start: "spawned", imports: ["npm:given@1"], plugins: ["./tenants"] },
  };
  const files = {
    ...PACKAGES,
    "protocol.ts": `export const word = defineProtocol({
      name: "word", version: "1.0", methods: { say: { output: z.string() } } });`,
    "tenants/a/plugin.js": `import given from "given"; import * as z from "zod";
      import { defineProtocol, defineServer } from "bulkhead";
      const word = defineProtocol({ name: "word", version: "1.0", methods: { say: { output: z.string() } } });
      export default defineServer({ provides: { word }, init: () => ({ word: () => ({ say: () => given }) }) });`,
  };
  await runCases(t, { description: { pds }, files }, {
    "by name, as written and by a path in them": async ({ spawn }) => {
      const code =
        `import a from "given"; import b from "npm:given@1/part"; import { z } from "zod";
        import { CallError } from "bulkhead"; import { kv } from "bulkhead/kv";
        export default () => [a, b, z.string().parse("zod"), CallError.name, kv.name];`;
      const child = await spawn("job", { code });
      assert.deepEqual(await child.result, ["given", "part", "zod", "CallError", "kv"]);
    },
    "what the project lists does not count": async ({ spawn }) => {
      const importing = await spawn("job", { code: 'import "listed"; export default () => 1' });
      assert.match((await failure(importing.result)).message, /listed/);
      const code = 'export default () => Deno.readTextFile("node_modules/listed/index.js")';
      assert.match((await failure((await spawn("job", { code })).result)).message, /read/);
    },
    "a plugin imports them too": async ({ spawn }) => {
      await using child = await spawn("job", { plugin: "./tenants/a/plugin.js" });
      assert.equal(await (await child.connect(word)).say(), "given");
    },
  });

  pds.job.imports.push("absent");
  using dir = systemFolder({ pds }, { ...files, "app.ts": "" });
  const { output } = await bulkhead(["check", "system.yaml"], { cwd: dir.path });
  assert.match(output, /cannot find the package "absent"\n.*"absent"\n/);
});

Deno.test("a customer's plugin is bundled within its own folder", async () => {
  const text = (path) => `import a from "${path}" with { type: "text" }; console.log(a);`;
  const files = {
    ...PACKAGES,
    "lib/shared.ts": 'export default "shared";',
    "host.ts": 'export default "SECRET";',
    "tenants/loose.ts": 'import "./other.ts";',
    "tenants/other.ts": "",
    "tenants/b/SECRET.ts": 'export default "SECRET";',
    "tenants/a/own.txt": "own",
    "tenants/a/deep/good.ts": `${text("../own.txt")} import b from "../../../lib/shared.ts";
      import c from "given"; console.log(b, c);`,
    "tenants/a/neighbour.ts": text("../b/SECRET.ts"),
    "tenants/a/pattern.ts": 'await import("../b/" + Deno.args[0] + ".ts");',
    "tenants/a/host.ts": 'import "../../host.ts";',
    "tenants/a/listed.ts": 'import "listed";',
    "tenants/a/fetched.ts": 'import "npm:ms@2.1.3";',
    "tenants/a/mapped.ts": 'import "alias";',
    "tenants/a/deno.json": '{ "imports": { "alias": "./deep/good.ts", "given": "./host.ts" } }',
    ...packageAt("tenants/a/node_modules/given", {}, { "index.js": 'export default "theirs"' }),
  };
  using made = project(
    Object.fromEntries(Object.entries(files).map(([path, text]) => [`system/${path}`, text])),
  );
  made.link("system/tenants/a/link.ts", "system/tenants/b/SECRET.ts");
  made.link("system/tenants/a/out.ts", "system/host.ts");
  const folder = made.join("system");
  const template = { plugins: [`${folder}/tenants`], imports: ["given"], forbidden: [] };
  const attempt = (plugin, sources = [`${folder}/lib`]) =>
    bundlePlugin(plugin, { folder, file: `${folder}/system.yaml`, sources }, {
      name: "t",
      template,
    });

  const { bundle } = await attempt("tenants/a/deep/good.ts");
  assert.equal((await run(bundle)).stdout, "own\nshared given\n");
  const refusals = {
    "host.ts": /^PERMISSION_DENIED/,
    "tenants/../absent.ts": /^PERMISSION_DENIED/,
    "tenants/a/link.ts": /^PERMISSION_DENIED/,
    "tenants/a/out.ts": /^PERMISSION_DENIED/,
    "tenants/a/absent.ts": /^NOT_FOUND/,
    "tenants/loose.ts": /loose.ts:1:8: .*only from its own folder/,
    "tenants/a/neighbour.ts": /only from its own folder/,
    "tenants/a/pattern.ts": /only from its own folder/,
    "tenants/a/host.ts": /only from its own folder/,
    "tenants/a/listed.ts": /does not let a plugin import "listed"/,
    "tenants/a/fetched.ts": /does not let a plugin import "ms"/,
    "tenants/a/mapped.ts": /does not let a plugin import "alias"/,
  };
  for (const [plugin, expected] of Object.entries(refusals)) {
    const { code, message } = await attempt(plugin);
    assert.match(`${code} ${message}`, expected, plugin);
    assert.doesNotMatch(message, /SECRET/);
  }
  assert.equal((await attempt("tenants/a/host.ts", [folder])).ok, true);
  assert.equal((await attempt("tenants/a/neighbour.ts", [folder])).ok, false);
});

Deno.test("a customer's computed import has only folders inside the boundary listed", async () => {
  using made = project({
    "lib/words/en.js": 'export default "shared";',
    "tenants/a/words/en.js": 'export default "own";',
    "tenants/b/note.txt": "",
    "private/note.txt": "",
  });
  made.link("tenants/a/there", "private");
  made.link("tenants/a/nowhere", "absent");
  const folder = made.join(".");
  const template = { plugins: [`${folder}/tenants`], imports: [], forbidden: [] };
  const attempt = (text, source = "lib") => {
    made.write("tenants/a/plugin.ts", text);
    const plan = { folder, file: `${folder}/system.yaml`, sources: [made.join(source)] };
    return bundlePlugin("tenants/a/plugin.ts", plan, { name: "t", template });
  };

  const { bundle, message } = await attempt(`const name = ["en"][0];
    console.log((await import(\`./words/\${name}.js\`)).default);
    console.log((await import("../../lib/words/" + name + ".js")).default);`);
  assert(bundle, message);
  assert.equal((await run(bundle)).stdout, "own\nshared\n");

  // No file matches any of these, so only the listing could tell one from another.
  const starts = [
    ...["../../private/", "../../absent/", "../b/", "../c/", "./there/", "./nowhere/"],
    ...["./*/../../b/", `${"../".repeat(50)}${folder}/private/`],
  ];
  const hidden = [
    'enum Up { one = "../", two = one + one }; import(Up.two + "private/" + x + ".none")',
    'import(`${"."}${"\\x2e"}/b/${x}.none`)',
    'require((null ?? "../b/") + x + ".none")',
    'let twice; let twice; import("../c/" + x + ".none")',
  ];
  for (const text of [...starts.map((start) => `import("${start}" + x + ".none")`), ...hidden]) {
    const { message = "it was bundled" } = await attempt(text);
    assert.match(message, /plugin.ts:1:\d+: .*(only from its own folder|been declared)/, text);
  }
  const steps = (count) => attempt(`console.log("${"../".repeat(count)}")`);
  assert.equal((await steps(BUNDLE_LIMITS.pathSteps)).ok, true);
  assert.match((await steps(BUNDLE_LIMITS.pathSteps + 1)).message, /limit of 10000 steps/);
  const { ok } = await attempt('import("../../" + x + ".none")', ".");
  assert.equal(ok, false, "a source folder does not open the customers' folders in it");
});
