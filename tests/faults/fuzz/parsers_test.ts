// What fuzzing the parsers has found, each in its smallest form. An input that once took quadratic
// time or worse is long enough here to take hours that way.
import assert from "node:assert/strict";
import { formatManifest, MANIFEST, readManifest } from "../../../composer/bundle/build_folder.ts";
import { hasSideEffects } from "../../../composer/bundle/package_files.ts";
import { lookUpPackageMap } from "../../../composer/bundle/package_map.ts";
import { readFailure } from "../../../composer/check/describe_failure.ts";
import { showLine } from "../../../composer/cli/logs.ts";
import { parseArguments } from "../../../composer/cli/parse_arguments.ts";
import run from "../../../composer/cli/run.ts";
import { readDescription } from "../../../composer/description/read_description.ts";
import { parseRecord } from "../../../composer/supervisor/running_systems.ts";
import { typeOf } from "../../../runtime/schema/typescript_type.ts";
import { folder, ROOT } from "../../support/cli.ts";

const nest = (depth, wrap, inner) => Array(depth).fill().reduce(wrap, inner);

Deno.test("a process cannot name itself so as to pass for another, or for a smaller one", async () => {
  const code = `import { memoryOf, processOf } from "./composer/sandbox/proc.ts";
    Deno.writeTextFileSync("/proc/self/comm", "\\rTgid: 1");
    const isItself = processOf(Deno.pid) === Deno.pid;
    Deno.writeTextFileSync("/proc/self/comm", "\\rVmSwap: 1 kB");
    console.log(JSON.stringify([isItself, memoryOf(Deno.pid) % 4096]));`;
  const command = new Deno.Command(Deno.execPath(), { args: ["eval", code], cwd: ROOT });
  assert.equal(new TextDecoder().decode((await command.output()).stdout), "[true,0]\n");
});

Deno.test("a mapping whose `length` is no number is a wrong value like any other", () => {
  const text = `{ version: 1, name: a, pds: { a: { node: { length: { toString: 0 } } } } }`;
  assert.deepEqual(readDescription(text, new Map()).findings.map(({ at }) => at), [
    ["pds", "a", "node"],
  ]);
});

Deno.test("what follows a program that is named like a negative number grants nothing", () => {
  const args = parseArguments(run, ["-1", "--net", "*"]);
  assert.deepEqual([args.positionals, args.values("net")], [["-1", "--net", "*"], []]);
});

Deno.test("a dash inside a negative number or a group of letters does not end the options", () => {
  const flags = { all: { short: "a" }, out: { short: "o", value: "DIR" } };
  const parse = (...words) => parseArguments({ usage: "WORDS...", flags }, words);
  const args = parse("-1e-5", "-ao-dir", "last");
  assert.deepEqual([args.positionals, args.has("all"), args.value("out")], [
    ["-1e-5", "last"],
    true,
    "-dir",
  ]);
  assert.throws(() => parse("-a-b", "last"), /unknown option/);
});

Deno.test("a word that starts with a dash may be as long as the system allows", () => {
  const word = `-${"x".repeat(130_000)}`;
  assert.throws(() => parseArguments(run, [word]), /unknown option -x$/);
  const args = parseArguments(run, ["--read", word, "--", word, word]);
  assert.deepEqual([args.values("read"), args.positionals], [[word], [word, word]]);
});

Deno.test("a package's sideEffects pattern that is dear to match counts as matching", () => {
  const matches = (pattern) =>
    hasSideEffects({ root: "/a", manifest: { sideEffects: [pattern] } }, "/a/b.js");
  assert.deepEqual([256, 257].map((length) => matches("x".repeat(length))), [false, true]);
  assert(matches(`${"*".repeat(100_000)}{`));
});

Deno.test("a package's exports may be many, and their conditions may nest 64 deep", () => {
  const lookUp = (map, key = ".") => lookUpPackageMap(map, { key, required: false });
  const nested = (depth) => lookUp(nest(depth, (inner) => ({ node: inner }), "./a.js"));
  assert.deepEqual([64, 65, 100_000].map(nested), ["./a.js", undefined, undefined]);
  const keys = Array.from({ length: 100_000 }, (_, index) => `./${index}`);
  const map = Object.fromEntries(keys.map((key) => [key, key]));
  assert(keys.every((key) => lookUp(map, key) === key));
});

Deno.test("a plugin's failure is read in one pass", () => {
  const text = `no\n at ${"file:".repeat(2_000_000)}\n at run (file:///a.ts:3:4)`;
  const origin = { file: "/a.ts", line: 3, column: 4 };
  assert.deepEqual(readFailure(text, { files: ["/a.ts"] }), { message: "no", origin });
});

Deno.test("any schema has a type, which is `unknown` from 128 levels down", () => {
  const type = (schema) => typeOf(schema, { names: {}, indent: "" });
  const arrays = (depth, type) => nest(depth, (items) => ({ type, items }), { type: "null" });
  assert.match(type(arrays(127, "array")), /<null>/);
  assert.match(type(arrays(128, "array")), /<unknown>/);
  assert.match(type(arrays(100_000, "array")), /<unknown>/);
  assert.equal(type(arrays(60, ["array", "array"])), type(arrays(60, "array")));
  const properties = { a: { description: { toString: null } } };
  assert.equal(type({ type: "object", properties }), "{\n  a?: unknown;\n}");
});

Deno.test("a damaged line of a log, or a damaged record, is passed over", () => {
  const show = (entry) => showLine(JSON.stringify(entry), { json: false })?.text;
  const entry = { time: 0, event: "cleanup", pd: "a", killed: [], deletedSpaces: [] };
  assert.match(show(entry), /^1970-.* cleanup killed/);
  assert.equal(show({ ...entry, time: 1e20 }), undefined);
  assert.equal(show({ ...entry, killed: null }), undefined);
  const record = { version: 1, name: "a", file: "/a", given: "/a", since: "2026" };
  assert.equal(parseRecord(JSON.stringify(record)).name, "a");
  assert.equal(parseRecord(JSON.stringify({ ...record, name: 1 })), undefined);
});

Deno.test("a build's manifest of the wrong shape is damaged, whatever its checksum says", async () => {
  using dir = folder({ [MANIFEST]: await formatManifest({ version: 1, fetched: null }) });
  await assert.rejects(readManifest(dir.path), /the build is damaged: .* not what a build writes/);
});
