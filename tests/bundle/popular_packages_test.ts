// Real packages from the registry, at work in real PDs.
import assert from "node:assert/strict";
import { run } from "../support/system.ts";
import { packageAt } from "./support.ts";

/** Each import, with an expression and what it must give. */
const USES = [
  // One large CommonJS file.
  ['_ from "npm:lodash@4.17.21"', "_.chunk([1, 2, 3], 2)", [[1, 2], [3]]],
  // An ES module, by the import map.
  ['{ marked } from "markdown"', 'marked.parseInline("*a*")', "<em>a</em>"],
  // Hundreds of small modules, by package.json.
  ['{ formatDistance } from "date-fns"', "formatDistance(0, 120_000)", "2 minutes"],
  // Transitive dependencies, JSON files and generated code.
  ['Ajv from "npm:ajv@8.17.1"', 'new Ajv().validate({ type: "string" }, 1)', false],
  // require("path"), and a dependency that is only data.
  ['mime from "npm:mime-types@2.1.35"', 'mime.lookup("a/b.html")', "text/html"],
  // node:crypto.
  ['{ v4, validate } from "npm:uuid@11.1.0"', "validate(v4())", true],
  // These read process.env as they load. DEBUG is granted; FORCE_COLOR is set, but is not.
  ['debug from "npm:debug@4.3.4"', '[debug("on").enabled, debug("off").enabled]', [true, false]],
  ['chalk from "npm:chalk@5.4.1"', 'chalk.red("plain")', "plain"],
  ['React from "npm:react@18.3.1"', 'React.createElement("b").type', "b"],
  // A peer dependency, which must be the same React.
  [
    '{ renderToString } from "npm:react-dom@18.3.1/server"',
    'renderToString(React.createElement(() => React.useState("state")[0]))',
    "state",
  ],
];

Deno.test("popular packages work in a server, and a package can be a server", async () => {
  const description = {
    capabilities: { Debug: { env: ["DEBUG"] } },
    pds: {
      host: { capabilities: ["Debug"] },
      app: { main: "./app.ts", rdes: { local: "local", packaged: "packaged" } },
    },
    servers: {
      local: { pd: "host", plugin: "./server.ts" },
      packaged: { pd: "host", plugin: "npm:a-plugin" },
    },
  };
  const { code, stdout, output } = await run(description, {
    "deno.json": '{ "imports": { "markdown": "npm:marked@15.0.12" } }',
    "package.json": '{ "dependencies": { "date-fns": "4.1.0" } }',
    "protocol.ts": `export const probe = defineProtocol({
      name: "probe", version: "1.0", methods: { results: { output: z.unknown() } } });`,
    "server.ts": `${USES.map(([clause]) => `import ${clause};`).join("\n")}
      const results = () => [${USES.map(([, expression]) => expression)}];
      export default defineServer({ provides: { probe }, init: () => ({ probe: () => ({ results }) }) });`,
    ...packageAt("node_modules/a-plugin", { type: "module" }, {
      "index.js": `import * as z from "zod";
        import { defineProtocol, defineServer } from "bulkhead";
        const methods = { results: { output: z.string() } };
        const probe = defineProtocol({ name: "probe", version: "1.0", methods });
        const init = () => ({ probe: () => ({ results: () => "from a package" }) });
        export default defineServer({ provides: { probe }, init });`,
    }),
    "app.ts":
      `export default defineMain({ uses: { local: probe, packaged: probe }, async run({ rdes }) {
      const ask = async (rde) => await (await rde.connect()).results();
      console.log(JSON.stringify([...await ask(rdes.local), await ask(rdes.packaged)]));
    } });`,
  }, { env: { DEBUG: "on", FORCE_COLOR: "1" } });
  assert.equal(code, 0, output);
  assert.deepEqual(
    JSON.parse(stdout.replace("[app] ", "")),
    [...USES.map(([, , result]) => result), "from a package"],
  );
});
