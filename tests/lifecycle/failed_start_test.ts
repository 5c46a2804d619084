import assert from "node:assert/strict";
import { eventually, run, up } from "../support/system.ts";

const files = {
  "protocol.ts":
    `export const plain = defineProtocol({ name: "plain", version: "1.0", methods: { pid: { output: z.int() } } });`,
  "server.ts":
    `export default defineServer({ provides: { plain }, init: () => ({ plain: () => ({ pid: () => Deno.pid }) }) });`,
  "broken.ts":
    `export default defineServer({ provides: { plain }, init() { throw new Error("no luck"); } });`,
};
const broken = { pd: "broken", plugin: "./broken.ts" };

Deno.test("a main spends its restarts on an on-demand PD that cannot start, and up ends", async () => {
  const restart = { when: "on-failure", max: 2, backoff: "1ms" };
  const { code, output } = await run({
    pds: {
      broken: { start: "on-demand" },
      app: { main: "./app.ts", restart, rdes: { broken: "broken" } },
    },
    servers: { broken },
  }, {
    ...files,
    "app.ts":
      `export default defineMain({ uses: { broken: plain }, run: ({ rdes }) => rdes.broken.connect() });`,
  });
  assert.equal(code, 1, output);
  assert.match(output, /budget of 2 restarts/);
});

Deno.test("an on-demand PD starts though one that it uses could not", async () => {
  const { code, output } = await run({
    pds: {
      broken: { start: "on-demand" },
      middle: { start: "on-demand", rdes: { broken: "broken" } },
      app: { main: "./app.ts", rdes: { broken: "broken", middle: "middle" } },
    },
    servers: { broken, middle: { pd: "middle", plugin: "./server.ts" } },
  }, {
    ...files,
    "app.ts":
      `export default defineMain({ uses: { broken: plain, middle: plain }, async run({ rdes }) {
      await failure(rdes.broken.connect());
      await rdes.middle.connect({ timeout: 30_000 });
    } });`,
  });
  assert.equal(code, 0, output);
});

Deno.test("a restart whose process cannot be made is logged, and tried again with its workers", async () => {
  await using system = await up({
    pds: { host: { restart: { when: "always", max: 20, backoff: "200ms" } } },
    servers: { plain: { pd: "host", plugin: "./server.ts", workers: 1 } },
  }, files);
  const { pid } = await system.pd("host");
  const { path } = system.dir;
  Deno.renameSync(path, `${path}-away`);
  try {
    Deno.kill(pid, "SIGKILL");
    await system.until("host: failed: Deno could not be started");
  } finally {
    Deno.renameSync(`${path}-away`, path);
  }
  await eventually(async () => (await system.ps()).every(({ state }) => state === "running"));
});

Deno.test("an init may connect to a server of its own PD that has workers", async () => {
  await using system = await up({
    pds: { host: { rdes: { pool: "pool" } } },
    servers: {
      pool: { pd: "host", plugin: "./server.ts", workers: 1 },
      user: { pd: "host", plugin: "./user.ts" },
    },
  }, {
    ...files,
    "user.ts":
      `export default defineServer({ provides: { plain }, uses: { pool: plain }, async init({ rdes }) {
      const pool = await rdes.pool.connect();
      return { plain: () => ({ pid: () => pool.pid() }) };
    } });`,
  });
  assert.equal(await system.call("user", "pid"), (await system.pd("host/pool#1")).pid);
});
