import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { checkSystem } from "../../composer/check/check.ts";
import { parseEnvFile } from "../../composer/description/env_file.ts";
import { DESCRIPTION_LIMITS } from "../../composer/description/limits.ts";
import { readDescription } from "../../composer/description/read_description.ts";
import { codes, FIXTURES, HEAD, workshop } from "./support.ts";

const CLEAN = `${HEAD}pds:\n  app:\n    main: ./script.ts\n    args: [café]\n`;

function read(text, variables = {}) {
  const { document, problems, findings } = readDescription(
    text,
    new Map(Object.entries(variables)),
  );
  return { ...document, codes: [...problems, ...findings].map(({ code }) => code) };
}

const withConfig = (config) => `${HEAD}pds:\n  app:\n    config: ${config}\n`;
const configOf = (config, variables) =>
  read(withConfig(config), variables).description.pds.get("app").config;

Deno.test("a file reads the same however it was saved", async () => {
  using shop = workshop();
  const utf16 = (text) => Buffer.from(text, "utf16le");
  const app = { main: "./script.ts", args: ["café"] };
  const forms = {
    "byte-order mark": `\ufeff${CLEAN}`,
    "UTF-16LE": utf16(`\ufeff${CLEAN}`),
    "UTF-16BE": utf16(`\ufeff${CLEAN}`).swap16(),
    "UTF-16 without a mark": utf16(CLEAN),
    "CRLF": CLEAN.replaceAll("\n", "\r\n"),
    "CR": CLEAN.replaceAll("\n", "\r"),
    "document markers": `%YAML 1.2\n---\n${CLEAN}...\n`,
    "a trailing marker": `${CLEAN}---\n# nothing\n`,
    "a quoted version": CLEAN.replace("1", '"1"'),
    "version 1.0": CLEAN.replace("1", "1.0"),
    "empty sections": `${CLEAN}    rdes:\n    limits:\n    capabilities:\n    config:\n` +
      "servers:\npolicies:\ncapabilities:\ncleanup:\nsources:\nassert:\n",
    "anchors and merge keys": `${HEAD}x-a: &a { main: ./script.ts, args: [no] }\n` +
      "x-b: &b { main: ./other.ts }\npds:\n  app:\n    args: [café]\n    <<: [*a, *b]\n",
    "JSON with tabs": JSON.stringify(
      { $schema: "s", version: 1, name: "test", pds: { app } },
      null,
      "\t",
    ),
  };
  const clean = await shop.check(CLEAN);
  assert.deepEqual(clean.plan.pds[0].args, ["café"]);
  for (const [form, content] of Object.entries(forms)) {
    const { diagnostics, plan } = await shop.check(content);
    assert.deepEqual({ diagnostics, plan }, { diagnostics: [], plan: clean.plan }, form);
  }
});

Deno.test("a file that cannot be read as text gets its cause", async () => {
  using shop = workshop();
  const [legacy] = (await shop.check(Buffer.from(CLEAN, "latin1"))).diagnostics;
  assert.match(legacy.message, /legacy code page/);
  assert.deepEqual([legacy.code, legacy.line, legacy.column], ["bad-encoding", 6, 15]);
  const utf32 = new Uint8Array(Uint32Array.from(CLEAN, (each) => each.codePointAt(0)).buffer);
  assert.match((await shop.check(utf32)).diagnostics[0].message, /UTF-32/);
  assert.deepEqual(codes(await checkSystem(shop.join("absent.yaml"))), ["missing-file"]);
  assert.deepEqual(codes(await checkSystem(shop.path)), ["unreadable-file"]);
  await new Deno.Command("mkfifo", { args: [shop.join("pipe")] }).output();
  assert.deepEqual(codes(await checkSystem(shop.join("pipe"))), ["unreadable-file"]);
});

Deno.test("what pasting and merging leave behind is named", () => {
  const cases = [
    [`\`\`\`yaml\n${CLEAN}`, /code fence/],
    [`// a note\n${CLEAN}`, /not a comment/],
    [CLEAN.replace(" ", "\u00a0"), /no-break/],
    [`<<<<<<< HEAD\n${CLEAN}`, /merge conflict/],
  ];
  for (const [text, cause] of cases) {
    assert.match(readDescription(text, new Map()).problems[0].message, cause);
  }
});

Deno.test("text keeps its spelling", () => {
  const { description } = read(
    `${HEAD}pds:\n  007: { args: [1.10, 0x1F, True, null, "!x", a!], vid: 0x10 }\n`,
  );
  assert.deepEqual(description.pds.get("007").args, ["1.10", "0x1F", "True", "null", "!x", "a!"]);
  assert.equal(description.pds.get("007").vid, "0x10");
  assert.deepEqual(configOf("|\n      !not a tag"), "!not a tag\n");
  assert.deepEqual(configOf("{ a: 1.10, b: no, c: 2001-02-03 }"), {
    a: 1.1,
    b: "no",
    c: "2001-02-03",
  });
});

Deno.test("variables are filled into values", () => {
  const variables = { N: "8080", ZEROS: "007", YES: "true", EMPTY: "", AGAIN: "${N}" };
  const cases = [
    ["${N}", 8080],
    ['"${N}"', "8080"],
    ["${ZEROS}", "007"],
    ["${YES}", true],
    ["a${N}", "a8080"],
    ["${UNSET:-5}", 5],
    ["${EMPTY:-x}", "x"],
    ["${EMPTY}", ""],
    ["$${N} $5 $$", "${N} $5 $"],
    ["${AGAIN}", "${N}"],
    ['{ "${N}": 1 }', { "${N}": 1 }],
  ];
  for (const [written, value] of cases) {
    assert.deepEqual(configOf(written, variables), value, written);
  }
});

Deno.test("a variable can never add structure", async () => {
  await fc.assert(
    fc.property(fc.oneof(fc.string(), fc.json()), (value) => {
      assert.deepEqual(configOf("\n      key: x${V}", { V: value }), { key: `x${value}` });
      assert.notEqual(typeof configOf("${V}", { V: value }), "object");
    }),
    { seed: 1 },
  );
  const { codes } = read(`${HEAD}pds:\ncapabilities:\n  A:\n    net: \${V}\n`, { V: "true" });
  assert.deepEqual(codes, ["bad-value"]);
});

Deno.test("names of Object.prototype are only names", async () => {
  using shop = workshop();
  const { diagnostics, plan } = await shop.check(`${HEAD}
capabilities: { __proto__: { env: [A] } }
pds:
  __proto__: { capabilities: [__proto__] }
  constructor: { main: client.ts, rdes: { notes: __proto__, __proto__: { server: __proto__, delegate: true } } }
servers: { __proto__: { pd: __proto__, plugin: notes.ts, policy: __proto__ } }
policies: { __proto__: { connect: allow } }`);
  assert.deepEqual(diagnostics, []);
  assert.deepEqual(plan.pds[0].permissions, { env: ["A"] });
  assert.equal(plan.pds[0].servers[0].policy.name, "__proto__");
  assert.deepEqual(plan.pds[1].rdes.map(({ name }) => name), ["notes", "__proto__"]);
  assert.deepEqual(Object.keys(configOf("{ __proto__: { a: 1 } }")), ["__proto__"]);
  assert.deepEqual(read(`${HEAD}pds: { app: { __proto__: {} } }\n__proto__: 1`).codes, [
    "unknown-key",
    "unknown-key",
  ]);
  const dangling = await shop.check(
    `${HEAD}pds: { a: { main: script.ts, capabilities: [toString] } }`,
  );
  assert.deepEqual(codes(dangling), ["unknown-capability"]);
});

Deno.test("the size of a file is limited", async () => {
  using shop = workshop();
  const padded = (bytes) => `${CLEAN}#`.padEnd(bytes - 1, "#");
  assert.deepEqual(codes(await shop.check(padded(DESCRIPTION_LIMITS.fileBytes))), []);
  assert.deepEqual(codes(await shop.check(padded(DESCRIPTION_LIMITS.fileBytes + 1))), [
    "too-large",
  ]);
});

Deno.test("nesting is limited, whether written out or by aliases", () => {
  const nested = (levels, inner = "1") => "[".repeat(levels) + inner + "]".repeat(levels);
  const room = DESCRIPTION_LIMITS.depth - 3;
  assert.deepEqual(read(withConfig(nested(room))).codes, []);
  assert.deepEqual(read(withConfig(nested(room + 1))).codes, ["too-deep"]);
  assert.deepEqual(read(withConfig("[".repeat(1_000_000))).codes, ["too-deep"]);
  assert.deepEqual(read("- ".repeat(1_000_000)).codes, ["too-deep"]);
  assert.deepEqual(read(`x-a: &a ${nested(40)}\n${withConfig(nested(40, "*a"))}`).codes, [
    "too-deep",
  ]);
  assert.deepEqual(read(withConfig("&a [*a]")).codes, ["bad-alias"]);
});

Deno.test("expansion is limited", () => {
  const laughs = (levels, seed) => {
    const lines = Array.from(
      { length: levels },
      (_, level) => `x-${level + 1}: &a${level + 1} [${Array(10).fill(`*a${level}`)}]\n`,
    );
    return `x-0: &a0 ${seed}\n${lines.join("")}${withConfig(`*a${levels}`)}`;
  };
  assert.deepEqual(read(laughs(5, "ha")).codes, []);
  assert.deepEqual(read(laughs(6, "ha")).codes, ["too-large"]);
  assert.deepEqual(read(laughs(30, "ha")).codes, ["too-large"]);
  assert.deepEqual(read(laughs(3, "h".repeat(16_000))).codes, []);
  assert.deepEqual(read(laughs(3, "h".repeat(17_000))).codes, ["too-large"]);
  const big = { V: "v".repeat(100_000) };
  assert.deepEqual(read(withConfig("${V}".repeat(100_000)), big).codes, ["too-large"]);
  const keys = Array.from({ length: 1001 }, (_, index) => `k${index}: 1`);
  const merges = `x-a: &a { ${keys} }\nx-b: { <<: [${Array(1000).fill("*a")}] }\n`;
  assert.deepEqual(read(merges + withConfig(1)).codes, ["too-large"]);
});

Deno.test("no mangling of a description makes the reader throw", async () => {
  const samples = [...Deno.readDirSync(FIXTURES)].filter(({ isFile }) => isFile)
    .map(({ name }) => name).sort()
    .map((name) => Deno.readTextFileSync(`${FIXTURES}/${name}`).split("#>")[0]);
  const pieces = [..."[]{}:,-?&*!|>'\"#%\n\t ", "<<: ", "${A}", "~", "&a ", "*a", "!!str ", "1"];
  const edit = fc.tuple(fc.nat(300), fc.nat(12), fc.constantFrom(...pieces));
  await fc.assert(
    fc.property(fc.constantFrom(...samples), fc.array(edit, { maxLength: 4 }), (text, edits) => {
      for (const [at, cut, piece] of edits) text = text.slice(0, at) + piece + text.slice(at + cut);
      const { description, codes } = read(text);
      assert.ok(description || codes.length > 0);
    }),
    { seed: 2, numRuns: 3000 },
  );
});

Deno.test("an env file", () => {
  const text = '# note\n\nexport A=1 # why\nB = two words\nC="x\\n\\"#" \nD=\'a\nb\\n\'\nE=\nF=a#b';
  assert.deepEqual(Object.fromEntries(parseEnvFile(text).entries), {
    A: "1",
    B: "two words",
    C: 'x\n"#',
    D: "a\nb\\n",
    E: "",
    F: "a#b",
  });
  assert.deepEqual(parseEnvFile("A=1\nsecret\n"), {
    line: 2,
    fault: "this line is not NAME=value",
  });
  assert.match(parseEnvFile('A="secret').fault, /no closing quote/);
  assert.match(parseEnvFile('A="a"b').fault, /after its closing quote/);
});
