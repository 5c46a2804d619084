// The plugin API's promise: three files with no type annotation, in a folder of the user's own.
import assert from "node:assert/strict";
import { deno, projectFolder } from "../scaffold/support.ts";
import { bulkhead } from "../support/cli.ts";

/** A statement that must not type-check, and is never run. It would if its subject were `any`. */
const wrong = (statement) => `\n// @ts-expect-error\nif (Date.now() < 0) { ${statement}; }\n`;

const FILES = {
  "protocol.ts": `import * as z from "zod";
    import { defineProtocol, defineResource } from "bulkhead";

    export const Counter = defineResource("COUNTER", {
      add: { input: z.int(), output: z.int() },
    });
    export const counters = defineProtocol({
      name: "counters",
      version: "1.0",
      errors: ["TOO_BIG"],
      resources: [Counter],
      methods: {
        create: { input: z.object({ start: z.int() }), output: Counter },
        ticks: { stream: z.int(), requires: ["ReadUserData"] },
      },
    });`,

  "server.ts": `import * as z from "zod";
    import { CallError, defineServer } from "bulkhead";
    import { Counter, counters } from "./protocol.ts";

    export default defineServer({
      provides: { counters },
      uses: {},
      config: z.object({ max: z.int().default(100) }),
      init({ config, rdes, server }) {
        ${wrong("config.max.length")} ${wrong("config.min")}
        ${wrong("rdes.absent")} ${wrong("server.name.toFixed()")}
        return {
          counters: (session) => ({
            create({ start }, call) {
              ${wrong("start.length")} ${wrong("call.client.pd.toFixed()")}
              ${wrong("session.give(Counter, {})")}
              ${wrong('session.give(Counter, { add: () => "text" })')}
              let value = start;
              return session.give(Counter, {
                add(n) {
                  ${wrong("n.length")}
                  if (value + n > config.max) throw new CallError("TOO_BIG");
                  return value += n;
                },
              }, { maps: [], onFree() {} });
            },
            async *ticks() {
              yield* [1, 2];
            },
          }),
        };
      },
    });
    ${wrong("defineServer({ provides: { counters }, init: () => ({ counters: () => ({}) }) })")}`,

  "app.ts": `import { defineMain } from "bulkhead";
    import { counters } from "./protocol.ts";

    export default defineMain({
      uses: { tally: counters },
      async run({ rdes, args }) {
        await using tally = await rdes.tally.connect();
        await using counter = await tally.create({ start: 1 });
        console.log(await counter.add(2, { timeout: 1000 }));
        for await (const tick of tally.ticks()) {
          console.log("tick", tick.toFixed(1));
          ${wrong("tick.length")}
        }
        console.log(await counter.add(100).catch((error) => error.code));
        ${wrong("rdes.counters")} ${wrong("args[0].toFixed()")} ${wrong("tally.destroy()")}
        ${wrong('tally.create({ start: "1" })')} ${wrong('counter.add("2")')}
        ${wrong("(await counter.add(2)).length")}
      },
    });`,

  "system.yaml": `version: 1
name: counting
capabilities: { ReadUserData: {} }
pds:
  host: {}
  app: { main: ./app.ts, capabilities: [ReadUserData], rdes: { tally: counters } }
servers:
  counters: { pd: host, plugin: ./server.ts }
`,

  "app_test.ts": `import { bootPlugin, fake } from "bulkhead/testing";
    import { counters } from "./protocol.ts";

    await using system = await bootPlugin("./server.ts");
    const tally = await system.connect(counters);
    const { rdes } = await system.client({ uses: { counters } });
    (await (await rdes.counters.connect()).create({ start: 1 })).add(1);
    fake(counters, () => ({ ticks: () => [1] }));
    ${wrong('tally.create({ start: "1" })')} ${wrong("rdes.absent")}
    ${wrong("(await rdes.counters.connect()).destroy()")}
    ${wrong('fake(counters, () => ({ ticks: () => ["1"] }))')}`,
};

Deno.test("a protocol, a server and a main run from any folder, with their types inferred", async () => {
  using made = projectFolder(FILES);
  await deno(["check", "server.ts", "app.ts", "app_test.ts"], made);

  Deno.removeSync(made.join("deno.json"));
  const { code, stdout, output } = await bulkhead(["up", "system.yaml"], { cwd: made.path });
  assert.equal(code, 0, output);
  assert.equal(stdout, "[app] 3\n[app] tick 1.0\n[app] tick 2.0\n[app] TOO_BIG\n");
});
