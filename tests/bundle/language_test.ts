import assert from "node:assert/strict";
import { packageAt, project, run } from "./support.ts";

Deno.test("a script means in a bundle what it means under Deno", async () => {
  using made = project({
    "system/app.ts": `#!/usr/bin/env -S deno run
      import path from "node:path";
      import { EOL } from "os";
      import json from "./data.json" with { type: "json" };
      import text from "./data.json" with { type: "text" };
      import bytes from "./blob.bin" with { type: "bytes" };
      import legacy from "./legacy.cjs";
      import { meta, Shape as Other } from "./lib/a%20b%25.ts";
      import inline from "data:text/javascript,export default 7";
      class Shape { static unit = new Shape() }
      enum Colour { Red }
      const twice = (method) => () => method() * 2;
      class Decorated { @twice get() { return 2 } }
      {
        using _ = { [Symbol.dispose]: () => console.log("disposed") };
        await using __ = { [Symbol.asyncDispose]: async () => console.log("awaited") };
      }
      console.log(path.sep, EOL.length, json.a, text, bytes.join(), inline, Colour[0]);
      console.log(Shape.name, Other.name, new Decorated().get(), legacy);
      console.log(import.meta.main, import.meta.url, import.meta.filename, import.meta.dirname);
      console.log(meta.main, meta.url, meta.filename, meta.resolve("./x"), "import.meta.url");
      console.log((await import("./late.js")).default);
      await import("./absent.ts").catch((error) => console.log(error.code));`,
    "system/data.json": '{"a":1}',
    "system/blob.bin": new Uint8Array([0, 255]),
    "system/late.js": "export default await Promise.resolve(import.meta.main);",
    "system/lib/a b%.ts": "export const meta = import.meta; export class Shape {}",
    "system/legacy.cjs": `const name = "util";
      module.exports = [require("path").basename(__filename), __dirname, require.main === module,
        typeof require(name).format].join();`,
  });
  assert.deepEqual((await made.output("system/app.ts")).split("\n"), [
    "awaited",
    "disposed",
    '/ 1 1 {"a":1} 0,255 7 Red',
    "Shape Shape 4 legacy.cjs,/system,false,function",
    "true file:///system/app.ts /system/app.ts /system",
    "false file:///system/lib/a%20b%25.ts /system/lib/a b%.ts file:///system/lib/x import.meta.url",
    "false",
    "ERR_MODULE_NOT_FOUND",
  ]);
});

Deno.test("a script's own top-level names leave a bundle's helpers alone", async () => {
  using made = project({
    "system/app.ts": `import { createRequire } from "node:module";
      import sep from "./sep.cjs";
      const require = createRequire(import.meta.url);
      const __dirname = "mine";
      function process() {}
      console.log(require("path").sep, sep, __dirname, typeof process);`,
    "system/sep.cjs": 'module.exports = require("path").sep;',
  });
  assert.equal(await made.output("system/app.ts"), "/ / mine function");
});

Deno.test("a CommonJS entry is the main module, and JSX follows deno.json", async () => {
  using made = project({
    "system/app.cjs": "if (require.main === module) console.log(require('./part').name);",
    "system/part.js": "exports.name = 'part';",
    "system/deno.json": '{ "compilerOptions": { "jsxFactory": "h" } }',
    "system/page.tsx": "const h = (tag: string) => tag; console.log(<p />);",
  });
  assert.equal(await made.output("system/app.cjs"), "part");
  assert.equal(await made.output("system/page.tsx"), "p");
});

Deno.test("an import by a computed name shares its module with a static one", async () => {
  using made = project({
    "system/app.ts": `import { state } from "./parts/a.ts";
      for (const name of ["a", "b"]) {
        try {
          console.log((await import("./parts/" + name + ".ts")).state === state);
        } catch {
          console.log("absent");
        }
      }`,
    "system/parts/a.ts": "export const state = {};",
  });
  assert.equal(await made.output("system/app.ts"), "true\nabsent");
  made.write("system/parts/b.ts", "export const state = {};");
  assert.equal(await made.output("system/app.ts"), "true\nfalse");
});

Deno.test("sources read alike with a byte order mark, CRLF or UTF-16", async () => {
  const text = 'import a from "./a.json" with { type: "json" };\r\nconsole.log("é", a);\r\n';
  const utf16 = new Uint8Array(Uint16Array.from(`\ufeff${text}`, (c) => c.charCodeAt(0)).buffer);
  using made = project({
    "system/deno.json": "\ufeff{ // a comment\r\n }",
    "system/a.json": "\ufeff1",
    "system/bom.ts": `\ufeff${text}`,
    "system/wide.ts": utf16,
  });
  assert.equal(await made.output("system/bom.ts"), "é 1");
  assert.equal(await made.output("system/wide.ts"), "é 1");
});

Deno.test("a stack trace shows the author's files, lines and columns", async () => {
  using made = project({
    "system/app.ts": 'import { z } from "zod";\nimport { fail } from "./é 100%25.ts";\n' +
      "z.string().transform(() => fail()).parse(import.meta.url);",
    "system/é 100%.ts": 'type A = 1;\nexport function fail() {\n  throw new Error("no");\n}',
  });
  const { stderr } = await run(await made.built("system/app.ts"));
  const frames = decodeURI(stderr.replace("100%.", "100%25.")).replaceAll(made.path, "");
  assert.match(frames, /at fail \(file:\/\/\/system\/é 100%\.ts:3:9\)/);
  assert.match(frames, /file:\/\/\/system\/app\.ts:3:28/);
  assert.match(frames, /npm:zod/);
});

Deno.test("code that does not compile is reported at its own place", async () => {
  using made = project({
    "system/a.ts": 'import "./b.ts";',
    "system/b.ts": '\nconst é = "😀"; const = 1;',
    "system/open.ts": "console.log(import.meta.url);\nconst x =",
    "system/first.cjs": "f(__dirname); const = 1;",
    "system/name.ts": 'import { nope } from "./c.ts";\nnope();',
    "system/c.ts": "export {};",
    "system/lost.ts": '\n\nimport "./nowhere.ts";',
    "system/style.ts": 'import "./a.css";',
    "system/a.css": "",
  });
  const place = async (entry) => {
    const { code, file, line, column } = await made.refused(`system/${entry}`);
    return `${code} ${file?.replace(made.join("system/"), "")}:${line}:${column}`;
  };
  assert.equal(await place("a.ts"), "compile-error b.ts:2:23");
  assert.equal(await place("open.ts"), "compile-error open.ts:2:10");
  assert.equal(await place("first.cjs"), "compile-error first.cjs:1:21");
  assert.equal(await place("name.ts"), "compile-error name.ts:1:10");
  assert.equal(await place("lost.ts"), "import-not-found lost.ts:3:8");
  assert.equal(await place("style.ts"), "unsupported-import style.ts:1:8");
  assert.ok((await made.refused("system/name.ts")).message.includes(made.join('system/c.ts"')));
  assert.match((await made.refused("system/absent.ts")).message, /is not a file/);
  assert.match((await made.refused("std:constructor")).hint, /std:kv/);
});

Deno.test("only a module that imports defineMain defines a main", async () => {
  const main = 'import { defineMain } from "bulkhead";\n';
  const mains = {
    "plain.ts": `${main}export const n = 1; export default defineMain({ run() {} });`,
    "renamed.ts": 'import { defineMain as d } from "bulkhead"; export default d({ run() {} });',
    "namespace.ts": 'import * as b from "bulkhead"; export default b.defineMain({ run() {} });',
    "re_export.ts": 'export { default } from "./plain.ts";',
    "no_export.ts": `${main}defineMain({ run() {} });`,
  };
  const scripts = {
    "comment.ts": `// ${main}export default 1;`,
    "string.ts": `import { n } from "./plain.ts"; console.log(n, \`\n${main}\`);`,
    "error.ts": 'import { CallError } from "bulkhead"; export default new CallError("CANCELLED");',
    "protocol.ts": 'import { defineProtocol } from "bulkhead";\n' +
      'export const p = defineProtocol({ name: "p", version: "1.0", methods: {} });',
    "uses_protocol.ts": 'import { p } from "./protocol.ts"; console.log(p, "defineMain");',
    "whole_sdk.ts": 'export default Object.keys(await import("bulkhead"));',
    "type_only.ts": `${main}export default 1 as unknown as typeof defineMain;`,
    "own.ts": "function defineMain() {} export default defineMain();",
  };
  using made = project({ ...mains, ...scripts });
  for (const name of Object.keys({ ...mains, ...scripts })) {
    assert.equal((await made.built(name)).definesMain, name in mains, name);
  }
});

Deno.test("there is one zod, shaken, however it is named", async () => {
  using made = project({
    "system/named.ts": '/* head */ import { z } from "zod";\nconsole.log(z.string().parse("a"));',
    "system/app.ts": `import { ZodType } from "zod";
      import * as pinned from "npm:zod@4";
      import * as v4 from "zod/v4";
      import * as mini from "zod/mini";
      import { schema } from "schemas";
      console.log(pinned.ZodType === ZodType, v4.ZodType === ZodType, mini.string().parse("a"));
      console.log(schema.constructor === v4.ZodString, v4.locales.fr().localeError.length);`,
    ...packageAt("system/node_modules/schemas", { peerDependencies: { zod: "^3.25 || ^4" } }, {
      "index.js": 'import { string } from "zod"; export const schema = string();',
    }),
    "old/app.ts": 'import { version } from "zod"; console.log(version);',
    "old/package.json": '{ "dependencies": { "zod": "^3" } }',
    ...packageAt("old/node_modules/zod", { version: "3.0.0" }, { "index.js": "exports.version=3" }),
  });
  assert.equal(await made.output("system/app.ts"), "true true a\ntrue 1");
  assert.equal(await made.output("old/app.ts"), "3");
  const code = Deno.readTextFileSync((await made.built("system/named.ts")).path);
  assert.ok(code.length < 200_000, `${code.length} bytes`);
  assert.doesNotMatch(code, /node:module/);
});
