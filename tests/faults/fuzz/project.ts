// Targets for what the bundler reads of a plugin: its project files, its imports and its sources.
import assert from "node:assert/strict";
import { decode, encode } from "@jridgewell/sourcemap-codec";
import { isWithin } from "../../../composer/base/paths.ts";
import { bindComputedImports } from "../../../composer/bundle/computed_imports.ts";
import { requiredByName } from "../../../composer/bundle/generated.ts";
import { lockFor } from "../../../composer/bundle/lock_file.ts";
import { isEsm } from "../../../composer/bundle/module_kind.ts";
import { Observer } from "../../../composer/bundle/observations.ts";
import { exportedPath, hasSideEffects } from "../../../composer/bundle/package_files.ts";
import {
  isPackageName,
  parsePackageSpecifier,
} from "../../../composer/bundle/package_specifier.ts";
import { prepareSource } from "../../../composer/bundle/prepare_source.ts";
import { BundleError } from "../../../composer/bundle/problem.ts";
import { findDependency, mapImport } from "../../../composer/bundle/project.ts";
import { readSourceMap, sourceMapComment } from "../../../composer/bundle/source_map.ts";
import { findMember } from "../../../composer/bundle/workspace.ts";
import { folder } from "../../support/cli.ts";
import { anyJson, anyText } from "./mutate.ts";
import { unlessRefused } from "./oracles.ts";

const SPECIFIERS = [
  "a",
  "a/b.js",
  "npm:@s/a@^1.2/b",
  "jsr:@s/a@1",
  "npm:/a@>=1 <3 || 4",
  "a@latest",
];
const PATH_WORDS = ["..", "../", "/", "./", "*", "**/", "{a,b}", "+(a)", "[a-z]", "@", "npm:", "!"];

/** A package's name is one folder of `node_modules`, or two with a scope, and leads nowhere else. */
export function* specifier(random) {
  for (;;) {
    const text = anyText(random, SPECIFIERS, PATH_WORDS);
    yield text;
    const { name, subpath } = unlessRefused(BundleError, () => parsePackageSpecifier(text)) ?? {};
    if (name === undefined) continue;
    assert(isPackageName(name) && text.endsWith(subpath));
    assert.match(name, /^(@[^/.][^/]*\/)?[^/.@][^/]*$/);
  }
}

/** Any `package.json` says what a path into it means, and whether a file has side effects. */
export function* packageJson(random) {
  const text = () => anyText(random, ["./lib/*.js", "*.css", "./a/**/*"], PATH_WORDS);
  const exports = {
    ".": { node: { import: "./a.mjs", default: "./a.cjs" } },
    "./lib/*.js": [{ browser: "./x" }, "./dist/*.js"],
    "./lib/hidden/*": null,
  };
  const nested = () => JSON.parse(`${"[".repeat(20_000)}"./a"${"]".repeat(20_000)}`);
  for (;;) {
    const manifest = anyJson(random, { exports, sideEffects: [text()] }, [text]) ?? {};
    const subpath = random.pick(["", "/lib/a.js", "/lib/hidden/a.js", text().slice(1)]);
    yield [manifest, subpath];
    const found = { root: "/a", manifest: random.oneIn(2000) ? { exports: nested() } : manifest };
    const path = exportedPath(found, { subpath, required: random.oneIn(2) });
    assert(path === undefined || typeof path === "string");
    assert.equal(typeof hasSideEffects(found, `/a/${"a".repeat(random.below(200))}/b`), "boolean");
  }
}

const PIN = { integrity: "sha512-0", tarball: "http://elsewhere.invalid/a.tgz" };
const PINS = { "a@1.0.0": PIN, "@s/a@1.0.0_b@2.0.0": PIN, "../up@1.0.0": PIN };
const REQUESTS = { "npm:a@1": "1.0.0", "jsr:@s/a": "1.0.0" };
const PROJECT = {
  "deno.json": [
    { imports: { a: "npm:a@1", "b/": "./b/" }, scopes: { "./b/": { a: "./a.ts" } }, links: ["b"] },
    { importMap: "./package.json", workspace: ["./*", "!c"], lock: { path: "deno.lock" } },
  ],
  "package.json": [{ name: "top", dependencies: { a: "^1" }, workspaces: { packages: ["**"] } }],
  "deno.lock": [
    { version: "2", npm: { specifiers: REQUESTS, packages: PINS } },
    { version: "3", packages: { specifiers: REQUESTS, npm: PINS } },
    { version: "5", specifiers: REQUESTS, npm: PINS, remote: { "http://elsewhere.invalid": "0" } },
  ],
};

/** A project's files give answers or a `BundleError`, and the pins name no address and no path. */
export function* projectFiles(random) {
  using dir = folder({ "b/package.json": '{ "name": "b" }' });
  const text = () => anyText(random, ["./b/*", "b", "npm:a@1"], PATH_WORDS);
  for (;;) {
    const [name, samples] = random.pick(Object.entries(PROJECT));
    const json = JSON.stringify(anyJson(random, random.pick(samples), [text]));
    const content = random.oneIn(6) ? anyText(random, [json], ["//", "/*", "*/", ",", " "]) : json;
    yield [name, content];
    dir.write(name, content);
    const [observer, from] = [new Observer((path) => !isWithin(path, dir.path)), dir.join("b")];
    const ask = (question) => unlessRefused(BundleError, question);
    const specifier = random.pick([...SPECIFIERS, "b/a.ts", "./a.ts"]);
    const mapped = ask(() => mapImport(observer, { specifier, importer: dir.join("b/a.ts") }));
    const wanted = ask(() => findDependency(observer, { name: "a", from }))?.wanted;
    for (const answer of [mapped, wanted]) assert.equal(typeof (answer ?? ""), "string");
    assert.equal(ask(() => findMember(observer, { name: "b", from }))?.root ?? from, from);
    const { npm, packages, remote = {} } = ask(() => lockFor(observer, from))?.pins ?? {};
    assert.deepEqual(remote, {});
    for (const [id, pin] of Object.entries(packages?.npm ?? npm?.packages ?? npm ?? {})) {
      assert(!id.startsWith(".") && !id.includes("/.") && !pin?.tarball, `${id} is pinned`);
    }
  }
}

const SOURCES = [
  '#!/bin/deno\n/* a */ import a from "a"; // b\nimport { z } from "zod";\nimport.meta.url;',
  'const load = createRequire(import.meta.url);\nload("a"); createRequire(b.c)("d");',
  'exports.a = require("a"); if (require.main === module) __dirname;\n//# sourceMappingURL=/x',
];

/** Preparing a source moves none of its lines, and leaves it no source map of its own. */
export function* source(random) {
  const words = ["import ", "import", "/*", "*/", "exports.", "require", "= ", '("', "a(", " "];
  for (;;) {
    const text = anyText(random, SOURCES, words);
    yield text;
    const bytes = new TextEncoder().encode(text);
    const around = { observer: { file() {}, read: () => bytes }, packages: { owning() {} } };
    const module = { path: "/a.js", isEntry: random.oneIn(2), isEsm: isEsm("/a.js", around) };
    const [before, after] = [text, prepareSource(text, module)].map((each) => each.split("\n"));
    assert(before.every((line, at) => at === 0 || line.length === after[at].length));
    if (text.includes("sourceMappingURL")) assert.match(after.at(-1), /=none:$/);
    assert(requiredByName(text).every((name) => text.includes(name)));
  }
}

/** Whatever a file is called, its positions stay in the map, and binding its imports moves none. */
export function* sourceMap(random) {
  const samples = [
    'import(a);import("node:fs");__require(b)',
    'typeof __require;\nimport("data:,")',
  ];
  for (;;) {
    const name = anyText(random, ["a/b c.ts", "a/100%.ts", "a/%FF.ts"]).toWellFormed();
    const code = anyText(random, samples, ["import(", "__require", '("node:', "\n"]);
    yield [name, code];
    const lines = code.split("\n").map((text, line) =>
      Array.from(text.matchAll(/\b\w/g), ({ index }) => [index, 0, line, index])
    );
    const sources = [encodeURI(name).replace(/%25(?![\dA-F]{2})/gi, "%")];
    const map = readSourceMap(
      JSON.stringify({ sources, names: [], mappings: encode(lines) }),
      "/z",
    );
    assert.equal(map.origins[0].path, `/${name}`);
    const { mappings } = JSON.parse(atob(sourceMapComment(map).split(",")[1]));
    assert.equal(JSON.stringify(decode(mappings)), JSON.stringify(lines));
    const bound = bindComputedImports(code, map, new Map()).code.split("\n");
    assert(code.split("\n").slice(0, -1).every((text, line) => text.length === bound[line].length));
  }
}
