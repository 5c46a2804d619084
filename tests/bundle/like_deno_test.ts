// Each project must print from its bundle what it prints under `deno run -A`.
import assert from "node:assert/strict";
import { packageAt, project } from "./support.ts";

const json = JSON.stringify;
const DECORATED = `function seen(...given: unknown[]) { console.log(given.length); }
  class Thing { @seen act(_: string) {} }
  const h = (tag: string) => tag + " by h";
  console.log(<b />, Thing.name);`;
const LEGACY = { experimentalDecorators: true, jsx: "react", jsxFactory: "h" };
/** It notices being bundled, so the PD's Deno loads it. */
const located = (name, files, manifest) =>
  packageAt(`node_modules/${name}`, manifest, {
    "index.js": `console.log("${name}", globalThis.ready, typeof __dirname); exports.n = 1;`,
    ...files,
  });

/** The first file of each is its entry. */
const PROJECTS = {
  "export conditions": {
    "app.mjs": 'import a from "user"; import b from "sync"; console.log(a, b);',
    "package.json": json({ dependencies: { user: "1", sync: "1" } }),
    ...packageAt("node_modules/user", {}, { "index.js": 'module.exports = require("dual");' }),
    ...packageAt("node_modules/dual", { exports: { deno: "./a.mjs", require: "./b.js" } }, {
      "a.mjs": 'export default "deno";',
      "b.js": 'module.exports = "require";',
    }),
    ...packageAt("node_modules/sync", { exports: { "module-sync": "./a.mjs", default: "./no" } }, {
      "a.mjs": 'export default "sync";',
    }),
  },
  "a Deno workspace, whose members have their own compiler options": {
    "apps/one/app.tsx": `import "@own/lib/page"; import "jsr:@own/lib@^1"; ${DECORATED}`,
    "apps/one/deno.json": "{}",
    "deno.json": json({ workspace: ["./apps/*", "./lib"], compilerOptions: LEGACY }),
    "lib/deno.json": json({
      name: "@own/lib",
      version: "1.2.0",
      exports: { ".": "./mod.ts", "./page": "./page.tsx" },
      compilerOptions: { jsxFactory: "make" },
    }),
    "lib/mod.ts": 'console.log("member");',
    "lib/page.tsx": 'const make = (tag: string) => tag + " by make"; console.log(<i />);',
  },
  "an npm workspace, whose member has the name of a registry's package": {
    "app/app.ts": 'import ms from "ms"; console.log(ms);',
    "app/package.json": json({ name: "app", type: "module", dependencies: { ms: "^2.1.3" } }),
    "package.json": json({ workspaces: ["app", "packages/*"] }),
    "deno.json": json({ nodeModulesDir: "none" }),
    ...packageAt("packages/ms", { name: "ms", version: "2.1.3", type: "module", main: "a.js" }, {
      "a.js": 'export default "member";',
    }),
  },
  "a Deno package that imports itself": {
    "app.ts": 'import word from "@own/self"; console.log(word);',
    "deno.json": json({ name: "@own/self", version: "1.0.0", exports: "./mod.ts" }),
    "mod.ts": 'export default "self";',
  },
  "a Node package that requires itself": {
    "app.cjs": 'console.log(require("self/part"));',
    "package.json": json({ name: "self", exports: { "./part": "./lib/part.cjs" } }),
    "lib/part.cjs": 'module.exports = "self";',
  },
  "a tsconfig.json that extends another": {
    "app.tsx": DECORATED,
    "package.json": json({ type: "module" }),
    "tsconfig.json": json({ extends: "./tsconfig.base.json" }),
    "tsconfig.base.json": json({ compilerOptions: LEGACY }),
  },
  "decorator metadata": {
    "app.tsx": `Object.assign(Reflect, { metadata: (...all) => () => console.log(...all) });
      ${DECORATED} console.log(import.meta.main, /app.tsx:(\\d+)/.exec(new Error().stack)[1]);`,
    "deno.json": json({ compilerOptions: { ...LEGACY, emitDecoratorMetadata: true } }),
  },
  "an import for its effect": {
    "app.mjs": 'import "quiet/cli.js";',
    "package.json": json({ dependencies: { quiet: "1" } }),
    ...packageAt("node_modules/quiet", { sideEffects: false }, { "cli.js": "console.log(1)" }),
  },
  "createRequire, under any name": {
    "app.ts": `import { createRequire } from "node:module";
      const load = createRequire(import.meta.url);
      console.log(load("./a.cjs"), createRequire(import.meta.url)("./b.json"), load("one").n);
      console.log(load(["o", "ne"].join("")) === load("one"), load.resolve("one").split("/").pop());`,
    "a.cjs": 'module.exports = "a";',
    "b.json": '"b"',
    "package.json": json({ dependencies: { one: "1" } }),
    ...located("one"),
  },
  "packages that run in their turn, and are named at run time": {
    "app.mjs": `import "./first.mjs"; import { n } from "one"; import "./last.mjs";
      console.log(n, (await import(["t", "wo"].join(""))).n, import.meta.resolve("two").length > 0);`,
    "first.mjs": "globalThis.ready = true;",
    "last.mjs": 'console.log("last");',
    "package.json": json({ dependencies: { one: "1", two: "1" } }),
    ...located("one"),
    ...located("two"),
  },
  "a package that is imported on demand, from a cycle": {
    "app.mjs": 'console.log((await import("./a.mjs")).a);',
    "a.mjs": 'import { n } from "one"; import "./b.mjs"; export const a = n;',
    "b.mjs": 'import "one"; import "./a.mjs";',
    "package.json": json({ dependencies: { one: "1" } }),
    ...located("one"),
  },
  "CommonJS that requires a module that imports a package": {
    "app.cjs": `console.log(require("./a.mjs").n, require.resolve("one").endsWith("one/index.js"));
      try { require("absent".trim()); } catch ({ code }) { console.log(code); }
      try { console.log(require("o" + "ne".trim()).n); } catch ({ code }) { console.log(code); }`,
    "a.mjs": 'export { n } from "one";',
    "package.json": json({ dependencies: { one: "1" } }),
    ...located("one"),
  },
  "a package that esbuild cannot compile": {
    "app.mjs": 'import "sloppy";',
    "package.json": json({ dependencies: { sloppy: "1" } }),
    ...packageAt("node_modules/sloppy", {}, { "index.js": "with ({ a: 010 }) console.log(a);" }),
  },
};

for (const [name, files] of Object.entries(PROJECTS)) {
  Deno.test(`as under Deno: ${name}`, async () => {
    const entries = Object.entries(files).map(([path, text]) => [`system/${path}`, text]);
    using made = project(Object.fromEntries(entries));
    const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["run", "-A", "--quiet", "--no-lock", "--cached-only", Object.keys(files)[0]],
      cwd: made.join("system"),
      env: { NO_COLOR: "1" },
    }).output();
    assert.ok(success && stdout.length > 0, new TextDecoder().decode(stderr));
    assert.equal(await made.output(entries[0][0]), new TextDecoder().decode(stdout).trim());
  });
}
