import { runCases } from "../support/system.ts";

const names = Array.from({ length: 12 }, (_, index) => `s${index}`);
const description = {
  pds: {
    host: {},
    app: { main: "./app.ts", rdes: Object.fromEntries(names.map((name) => [name, name])) },
  },
  servers: Object.fromEntries(names.map((name) => [name, { pd: "host", plugin: "./server.ts" }])),
};
const files = {
  "protocol.ts": `export const named = defineProtocol({ name: "named", version: "1.0",
    methods: { name: { output: z.string() } } });`,
  "server.ts": `export default defineServer({ provides: { named }, init: ({ server }) => ({
    named: () => ({ name: () => server.name }),
  }) });`,
};

Deno.test("a socket from the composer", (t) =>
  runCases(t, { description, files, uses: `{ ${names.map((name) => `${name}: named`)} }` }, {
    "reaches a busy PD amid other messages": async ({ rdes, directory }) => {
      const served = Promise.all(
        Object.values(rdes).map(async (rde) => (await rde.connect({ timeout: 20_000 })).name()),
      );
      // Each stall lets the composer's answers pile up, to be read together.
      const timer = setInterval(() => {
        directory.list();
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
      });
      assert.deepEqual(await served.finally(() => clearInterval(timer)), Object.keys(rdes));
    },
  }));
