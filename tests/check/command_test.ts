import assert from "node:assert/strict";
import { formatText } from "../../composer/check/format_text.ts";
import { bulkhead } from "../support/cli.ts";
import { HEAD, workshop } from "./support.ts";

const GOOD = `${HEAD}pds: { app: { main: app.ts } }\n`;
const WARNED = `${GOOD}policies: { spare: }\n`;
const BAD = `${HEAD}pds:\n  app:\n    main: app.ts\n    rdes: { notes: kvs }
servers: { kv: { pd: app, plugin: ../notes.ts } }\n`;

const tree = () =>
  workshop({
    ".git/HEAD": "",
    "good/system.yaml": GOOD,
    "good/app.ts": "",
    "good/warned.yml": WARNED,
    "good/compose.yaml": "services: {}\n",
    "good/package.json": '{ "config": { "pds": {} } }',
    "good/node_modules/x/system.yaml": "[",
    "bad, 100%/system.yaml": BAD,
    "bad, 100%/app.ts": "",
  });

Deno.test("text shows where, what and how to mend it, for each file", async () => {
  using shop = tree();
  const { code, stdout } = await bulkhead(["check", "system.yaml", "../good/system.yaml"], {
    cwd: shop.join("bad, 100%"),
  });
  assert.equal(code, 1);
  assert.equal(
    stdout,
    `system.yaml:6:20 error[unknown-server]: no server is named "kvs"
    6 |     rdes: { notes: kvs }
      |                    ^^^
   hint: did you mean "kv"?

system.yaml: 1 error
../good/system.yaml: ok
`,
  );
});

Deno.test("a folder is searched, and warnings fail only with --strict", async () => {
  using shop = tree();
  const run = (...args) => bulkhead(["check", ...args], { cwd: shop.path });
  const lenient = await run("good");
  assert.equal(lenient.code, 0);
  assert.deepEqual(lenient.stdout.match(/^good\S*: .*/gm), [
    "good/system.yaml: ok",
    "good/warned.yml: 1 warning",
  ]);
  const strict = await run("good", "--strict", "--format", "json");
  assert.equal(strict.code, 1);
  assert.partialDeepStrictEqual(JSON.parse(strict.stdout).diagnostics, [
    { severity: "warning", code: "unused-policy", file: "good/warned.yml", line: 4, column: 13 },
  ]);
  const empty = await run(".git");
  assert.deepEqual([empty.code, empty.stderr], [
    1,
    "error: there is no description in the folder .git\n",
  ]);
});

Deno.test("github and sarif name files from the repository's root", async () => {
  using shop = tree();
  const run = (format) =>
    bulkhead(["check", "system.yaml", "--format", format], { cwd: shop.join("bad, 100%") });
  assert.equal(
    (await run("github")).stdout,
    "::error file=bad%2C 100%25/system.yaml,line=6,col=20,endColumn=22,title=unknown-server::" +
      'no server is named "kvs"%0Ahint: did you mean "kv"?\n',
  );
  const { version, runs: [{ tool, results: [result] }] } = JSON.parse((await run("sarif")).stdout);
  assert.equal(version, "2.1.0");
  assert.equal(tool.driver.rules[result.ruleIndex].id, "unknown-server");
  assert.equal(result.level, "error");
  assert.deepEqual(result.locations[0].physicalLocation, {
    artifactLocation: { uri: "bad%2C%20100%25/system.yaml", uriBaseId: "%SRCROOT%" },
    region: { startLine: 6, startColumn: 20, endColumn: 23 },
  });
});

Deno.test("--env-file gives variables, and the environment wins", async () => {
  using shop = workshop({
    "system.yaml": `${HEAD}pds: { app: { main: "\${MAIN}", limits: { memory: "\${SIZE}" } } }`,
    "ci.env": "\ufeffMAIN=script.ts\r\nSIZE=s3cret\r\n",
  });
  const run = (env) =>
    bulkhead(["check", "system.yaml", "--env-file", "ci.env"], { cwd: shop.path, env });
  const { output } = await run({});
  assert.match(output, /bad-size.*not "\$\{SIZE\}"[^]*: 1 error/);
  assert.doesNotMatch(output, /s3cret/);
  assert.equal((await run({ SIZE: "1GB" })).code, 0);
});

Deno.test("a description's text cannot act on a terminal, and carets stay under it", async () => {
  using shop = workshop();
  const line = `pds: { 名: { main: script.ts,\t"\\e[2J\\n::error::x": 1 } } # \u202e`;
  const { diagnostics } = await shop.check(HEAD + line);
  const [first, source, carets] = formatText(diagnostics[0]).split("\n");
  assert.match(first, /no key "\\x1b\[2J\\x0a::error::x"$/);
  assert.match(source, /\\u202e$/);
  assert.equal(carets.indexOf("^"), source.indexOf('"') + 1);

  const long = await shop.check(
    `${HEAD}pds: { a: { main: script.ts,${" ".repeat(9000)}oops: 1 } }`,
  );
  const [, cut, under] = formatText(long.diagnostics[0]).split("\n");
  assert.ok(cut.length < 300);
  assert.equal(under.indexOf("^^^^"), cut.indexOf("oops"));
});
