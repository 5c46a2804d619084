// What is written, in a description or beside it, becomes the value that was meant.
import assert from "node:assert/strict";
import { checkSystem } from "../../composer/check/check.ts";
import { toSarif } from "../../composer/check/format_ci.ts";
import { parseEnvFile } from "../../composer/description/env_file.ts";
import { readDescription } from "../../composer/description/read_description.ts";
import { duration, size } from "../../plugins/common/settings.ts";
import { bulkhead } from "../support/cli.ts";
import { codes, HEAD, workshop } from "./support.ts";

const TYPED = `import * as z from "zod";
  import { defineMain } from "bulkhead";
  const pair = z.union([z.object({ n: z.number(), s: z.string() }), z.literal("none")]);
  export default defineMain({ run() {}, config: z.object({
    port: z.int().max(65535), rate: z.number(), on: z.boolean(), text: z.string(), any: z.unknown(),
    either: z.union([z.string(), z.number()]), pair,
  }).partial() });`;

const withConfig = (config) =>
  `${HEAD}pds:\n  app:\n    main: typed.ts\n    config:\n      ${config}`;

Deno.test("the plugin's schema decides a variable's type", async () => {
  using shop = workshop({ "typed.ts": TYPED });
  const variables = { N: "8123", D: "1.10", B: "true", BIG: "99999" };
  const check = (...lines) => shop.check(withConfig(lines.join("\n      ")), variables);
  const { plan } = await check(
    ...['port: "${N}"', "rate: ${D}", 'on: "${B}"', "text: ${N}", "any: ${D}", "either: ${N}"],
    'pair: { n: "${N}", s: "${N}" }',
  );
  assert.deepEqual(plan.pds[0].main.config, {
    ...{ port: 8123, rate: 1.1, on: true, text: "8123", any: "1.10", either: 8123 },
    pair: { n: 8123, s: "8123" },
  });
  const { diagnostics } = await check('port: "${BIG}"', "text: 007", "rate: !!str ${N}");
  assert.match(diagnostics[0].message, /Too big/);
  assert.match(diagnostics[1].hint, /put it in quotes/);
  assert.match(diagnostics[2].message, /expected number/);
});

Deno.test("a flag may be a quoted variable, as it must be within braces", () => {
  const text = `${HEAD}pds: { a: { rdes: { r: { server: s, delegate: "\${B}" } } } }`;
  const { document, findings } = readDescription(text, new Map([["B", "true"]]));
  assert.deepEqual(findings, []);
  assert.equal(document.description.pds.get("a").rdes.get("r").delegate, true);
});

Deno.test("a tag gives its type, or the value is refused", () => {
  const read = (value) => {
    const { document, problems, findings } = readDescription(
      withConfig(`v: ${value}`),
      new Map([["N", "12"]]),
    );
    return [...problems, ...findings][0]?.code ?? document.description.pds.get("app").config.v;
  };
  const fitting = [
    ["!!float 1", 1],
    ['!!int "0x10"', 16],
    ["!!int ${N}", 12],
    ["!!bool FALSE", false],
    ["!!str 1.10", "1.10"],
    ["!!str", ""],
    ["!!null ~", null],
    ["!!seq [1]", [1]],
  ];
  for (const [written, value] of fitting) assert.deepEqual(read(written), value, written);
  for (const written of ["bool no", "int 1.5", "null x", "float x", "seq a", "str [a]", "map []"]) {
    assert.equal(read(`!!${written}`), "bad-tag", written);
  }
  assert.equal(read("0xFFFFFFFFFFFFFFFF"), "bad-value");
});

Deno.test("an env file's references, escapes and quotes", () => {
  const lines = [
    ["${H}/x", "db/x"],
    ['"${H} ${REAL} ${OLD}"', "db environment earlier"],
    ["'${H}'", "${H}"],
    ["`${H} y`", "${H} y"],
    ['"a\\$b \\${H} \\\\${H}"', "a$b ${H} \\db"],
    ["a\\$b\\n", "a$b\\n"],
    ["$H", "$H"],
    ["${NONE:-d}", "d"],
    ["${NONE}", "${NONE}"],
    ["`open", "`open"],
  ];
  const { entries, unset } = parseEnvFile(
    `H=db\nREAL=file\n${lines.map(([text], n) => `V${n}=${text}\n`).join("")}`,
    { environment: new Map([["REAL", "environment"]]), earlier: new Map([["OLD", "earlier"]]) },
  );
  assert.deepEqual(entries.slice(2).map(([, value]) => value), lines.map(([, value]) => value));
  assert.deepEqual(unset, [{ name: "NONE", line: 11 }]);
  assert.match(parseEnvFile(`A=xx\n${"A=${A}${A}\n".repeat(40)}`).fault, /expand to over 16 MiB/);
});

Deno.test("advice, and an env file's unset variable, are said but pass --strict", async () => {
  using shop = workshop({
    "a.env": "A=${NOTHING}\n",
    "system.yaml": `${HEAD}capabilities: { D: { read: [./d], write: [./d] } }
pds: { app: { main: script.ts, capabilities: [D] } }
servers: { kv: { pd: app, plugin: std:kv, config: { path: ./d/kv.db } } }`,
  });
  const args = ["check", "system.yaml", "--strict", "--env-file", "a.env"];
  const { code, output } = await bulkhead(args, { cwd: shop.path });
  assert.match(output, /a\.env:1: \$\{NOTHING\} names no variable/);
  assert.match(output, /warning\[shared-database\]/);
  assert.equal(code, 0);
});

Deno.test("SARIF doubles a message's braces", async () => {
  using shop = workshop();
  const { diagnostics } = await shop.check(`${HEAD}pds: { app: { main: "\${A}" } }`);
  assert.match(toSarif(diagnostics).runs[0].results[0].message.text, /\$\{\{A:-default\}\}$/);
});

Deno.test("a file's text is a value that is concealed, and that check can do without", async () => {
  using shop = workshop({ "typed.ts": TYPED, "run/pin": "\ufeff0042\r\n", "run/port": "80\n" });
  const text = withConfig("text: ${file:./run/pin}\n      port: ${file:${DIR}/port}") +
    '\n    env: { A: "${file:-text}", B: "x${file:run/pin}", C: True, D: 1.10 }';
  const { plan, files } = await shop.check(text, { DIR: shop.join("run") });
  const [{ main, env, variables }] = plan.pds;
  assert.deepEqual(main.config, { text: "0042", port: 80 });
  assert.deepEqual(env, { A: "text", B: "x0042", C: "True", D: "1.10" });
  assert.deepEqual(variables, ["file", "file:${DIR}/port", "file:./run/pin", "file:run/pin"]);
  assert.ok(files.includes(shop.join("run/pin")));

  Deno.removeSync(shop.join("run"), { recursive: true });
  const bare = () =>
    checkSystem(shop.join("system.yaml"), { variables: new Map(), withoutSecrets: true });
  const without = await bare();
  assert.deepEqual(without.diagnostics, []);
  assert.deepEqual(without.plan.pds[0].variables, variables);
  shop.write("system.yaml", `${text}\n    sid: \${WHO}`);
  assert.deepEqual(codes(await bare()), ["unset-variable"]);
});

Deno.test("no PD may be able to redirect a secret's file, and no bundle may take it", async () => {
  using shop = workshop({
    "private/token.json": '"x"',
    "data/keep": "",
    "thief.ts":
      'import token from "./private/token.json" with { type: "json" }; console.log(token);',
  });
  Deno.symlinkSync("../private", shop.join("data/hop"));
  Deno.symlinkSync("data/hop/token.json", shop.join("token"));
  const check = (pd) =>
    shop.check(`${HEAD}capabilities: { W: { write: [./data] } }
pds: { app: { ${pd}, env: { T: "\${file:token}" } } }`);
  assert.ok(codes(await check("main: script.ts, capabilities: [W]")).includes("writable-secret"));
  assert.ok(codes(await check("main: thief.ts")).includes("import-boundary"));
});

Deno.test("a plugin's sizes and durations are written as a description's are", () => {
  assert.deepEqual(["1m30s", "1d", "596h", "0.5 s"].map((text) => duration.parse(text)), [
    ...[90_000, 86_400_000, 596 * 3_600_000, 500],
  ]);
  assert.deepEqual(["1kB", "1.5 KiB", "2mb"].map((text) => size.parse(text)), [1000, 1536, 2e6]);
  for (const bad of ["0s", "5", "25d"]) assert.equal(duration.safeParse(bad).success, false);
});
