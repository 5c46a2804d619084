// A Node application that embeds a system, and measures its spawns or its calls.
import process from "node:process";
import { defineProtocol } from "bulkhead";
import { start } from "bulkhead/host";
import * as z from "zod";
import { figuresOf, latencyOf } from "./jobs.mjs";
import { report } from "./workloads.mjs";

const [work, plugin] = process.argv.slice(2);
const bench = defineProtocol({
  name: "bench",
  version: "1.0",
  methods: { add: { output: z.number() }, send: { output: z.int() } },
});
const host = await start({
  version: 1,
  name: "bench",
  sources: [plugin.replace(/[^/]*$/, "")],
  pds: {
    app: { embedded: true, spawns: ["warm", "cold"], rdes: { bench: "bench" } },
    warm: { start: "spawned", instances: { spare: 1 } },
    cold: { start: "spawned" },
    server: {},
  },
  servers: { bench: { pd: "server", plugin } },
}, { uses: { bench } });

if (work === "calls") {
  const api = await host.rdes.bench.connect();
  await report({ add: (a, b) => api.add({ a, b }), send: api.send });
} else {
  const runIn = (template) => async (expression) =>
    await (await host.spawn(template, { code: `export default () => ${expression};` })).result;
  const spare = await latencyOf(runIn("warm"), () => new Promise((wake) => setTimeout(wake, 400)));
  console.log(`figures ${JSON.stringify({ spare, ...await figuresOf(runIn("cold")) })}`);
}
await host.stop();
