import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { bulkhead, folder, ROOT, start } from "../support/cli.ts";
import { HEADER } from "./models.ts";

const MANUAL = Deno.readTextFileSync(join(ROOT, "docs/model.md"));
const example = (language) => MANUAL.match(new RegExp(`\`\`\`${language}\n([^\`]*)`))[1];

async function succeed(args, options) {
  const { code, stdout, output } = await bulkhead(args, options);
  assert.equal(code, 0, output);
  return stdout;
}

Deno.test("the manual's example gives what the manual says, also as Excel saves it", async () => {
  const utf16 = Buffer.from(`\ufeff${example("csv").replaceAll("\n", "\r\n")}`, "utf16le");
  using files = folder({ "apps.csv": example("csv"), "APPS.CSV": utf16 });
  const run = (...args) => succeed(args, { cwd: files.path });
  const [command, ...printed] = example("console").split("\n");
  assert.equal(await run(...command.split(" ").slice(3)), printed.join("\n"));
  const json = await run("metrics", "APPS.CSV", "PD_3", "notes", "--json");
  assert.deepEqual(JSON.parse(json), JSON.parse(example("json")));
  assert.equal(await run("model", "APPS.CSV", "--format", "csv"), example("csv"));
});

Deno.test("metrics reads thousands of rows, of types that are only names", async () => {
  const types = ["VMR", "__proto__", "constructor", "x\u009b2J"];
  const rows = Array.from({ length: 8000 }, (_, i) => [
    `RESOURCE,R_${i},${types[i % 4]},,,,"{""va"": ""0x${i}"", ""pages"": 1}"`,
    i < 6000 && `,,NONE,HOLD,PD_1,R_${i},`,
    i >= 4000 && `,,NONE,HOLD,PD_2,R_${i},`,
  ]).flat().filter(Boolean);
  using files = folder({
    "m.csv": [HEADER, "PD,PD_1,a,,,,", "PD,PD_2,b,,,,", ...rows].join("\r\n"),
  });
  const printed = await succeed(["metrics", files.join("m.csv"), "a", "b", "--json"]);
  assert.doesNotMatch(printed, /\u009b/);
  const { rsi, fr } = JSON.parse(printed);
  assert.deepEqual(new Map(Object.entries(rsi)), new Map(types.map((type) => [type, 0.25])));
  assert.equal(fr, null);
});

Deno.test("a model is known by its header, and memory objects weigh their pages", async () => {
  const rows = ["PD,a,a", "PD,b,b", "RESOURCE,M1,MO,,,,0x0_3_12", "RESOURCE,M2,MO,,,,0x8_37_12"];
  const holds = ["a,M1", "b,M1", "b,M2"].map((ends) => `,,NONE,HOLD,${ends},`);
  using files = folder({ "run.output": ["Booting: done", HEADER, ...rows, ...holds].join("\n") });
  const printed = await succeed(["metrics", files.join("run.output"), "a", "b"]);
  assert.match(printed, /^RSI MO {2}0\.0750 {2}\(3 of 40 pages shared\)/);
});

Deno.test("metrics finds a name however its accents are stored", async () => {
  using files = folder({ "m.csv": `${HEADER}\nPD,PD_1,cafe\u0301\nPD,PD_2,th\u00e9\n` });
  const args = ["metrics", files.join("m.csv"), "caf\u00e9", "the\u0301", "--json"];
  assert.deepEqual(JSON.parse(await succeed(args)).pds, ["cafe\u0301", "th\u00e9"]);
});

Deno.test("metrics says what is wrong with a file or a name", async () => {
  using files = folder({
    "m.csv": `${HEADER}\nPD,PD_1,app\nPD,PD_2,app\nPD,PD_3,fs\n`,
    "legacy.csv": Buffer.from(`${HEADER}\nPD,PD_1,café\n`, "latin1"),
    "vast.csv": "",
  });
  Deno.truncateSync(files.join("vast.csv"), 256 * 2 ** 20 + 1);
  const cases = [
    ["m.csv", "app", /2 PDs are named "app"; give one of their ids: PD_1, PD_2/],
    ["m.csv", "db", /no PD is named "db"; the model has app, app, fs/],
    ["none.csv", "app", /cannot read none.csv: it does not exist/],
    ["legacy.csv", "app", /legacy.csv:2: .*not UTF-8/],
    ["vast.csv", "app", /vast.csv: a model CSV may be at most 256 MiB/],
  ];
  for (const [file, pd, message] of cases) {
    const { code, stderr } = await bulkhead(["metrics", file, pd, "fs"], { cwd: files.path });
    assert.match(stderr, message);
    assert.equal(code, 1);
  }
});

const SYSTEM = {
  "system.yaml": `
version: 1
name: boxes
stay: true
capabilities:
  Online: { net: ["\${HOST:-localhost}"] }
pds:
  store: { capabilities: [Online] }
  a: { main: ./app.ts, rdes: { shelf: boxes } }
  b: { main: ./app.ts, rdes: { shelf: boxes } }
servers:
  boxes: { pd: store, plugin: ./server.ts }
`,
  "protocol.ts": `
import * as z from "zod";
import { defineProtocol, defineResource } from "bulkhead";
export const Box = defineResource("BOX", { peek: {} });
export const boxes = defineProtocol({
  name: "boxes",
  version: "1.0",
  resources: [Box],
  methods: { take: { input: z.boolean(), output: Box }, hang: {} },
});`,
  "server.ts": `
import { defineServer } from "bulkhead";
import { Box, boxes } from "./protocol.ts";
const common = { peek() {} };
export default defineServer({
  provides: { boxes },
  init: () => ({
    boxes: (session) => ({
      take: (shared) => session.give(Box, shared ? common : { peek() {} }),
      hang() {
        setTimeout(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0));
      },
    }),
  }),
});`,
  "app.ts": `
import { defineMain } from "bulkhead";
import { boxes } from "./protocol.ts";
export default defineMain({
  uses: { shelf: boxes },
  async run({ rdes }) {
    const shelf = await rdes.shelf.connect();
    globalThis.held = await Promise.all(Array.from({ length: 5 }, (_, i) => shelf.take(i === 0)));
    console.log("holding");
    await new Promise(() => setInterval(() => {}, 1000));
  },
});`,
};

Deno.test("graph draws the declared system, without variables' values", async () => {
  using files = folder(SYSTEM);
  const options = { cwd: files.path, env: { HOST: "secret.test" } };
  const [dot, mermaid, svg] = await Promise.all(
    [[], ["--format", "mermaid"], ["--format", "svg"]]
      .map((flags) => succeed(["graph", "system.yaml", ...flags], options)),
  );
  assert.match(dot, /^digraph "boxes" \{[^]*n1 -> n0 .*shelf: boxes/);
  assert.match(mermaid, /n0\("store<br>server boxes<br>has Online<br>may use net"\)/);
  assert.match(svg, /^<svg[^]*>server boxes</);
  assert.doesNotMatch(dot + mermaid + svg, /secret/);
});

Deno.test("model and metrics show a live system, and mark a server that is stuck", async () => {
  using files = folder(SYSTEM);
  const options = { cwd: files.path };
  const run = (command, ...args) => succeed([command, "system.yaml", ...args], options);
  await using up = start(["up", "system.yaml"], options);
  await up.until("[a] holding");
  await up.until("[b] holding");

  const live = await run("metrics", "a", "b");
  assert.equal(live, "RSI BOX  0.1111  (1 of 9 shared)\nFR 1  (through store)\n");
  files.write("m.csv", await run("model", "--format", "csv"));
  assert.equal(await succeed(["metrics", "m.csv", "a", "b"], options), live);
  const state = JSON.parse(await run("model"));
  assert.deepEqual(JSON.parse(await succeed(["model", "m.csv"], options)), state);
  const requests = state.edges.filter(({ kind }) => kind === "request");
  assert.deepEqual(requests.map(({ type }) => type), ["BOX", "BOX"]);
  assert.equal((await run("model", "--format", "svg")).match(/>× 4</g).length, 2);

  await run("call", "boxes", "hang");
  const { stdout, stderr } = await bulkhead(["model", "system.yaml"], options);
  const missing = JSON.parse(stdout).nodes.filter(({ missing }) => missing);
  assert.deepEqual(missing.map(({ label }) => label), ["store"]);
  assert.match(stderr, /warning: store did not answer/);
});
