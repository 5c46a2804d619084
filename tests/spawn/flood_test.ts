import assert from "node:assert/strict";
import { bulkhead, folder } from "../support/cli.ts";

// As JSON the flood passes what may wait for a PD. The log may drop lines, so the status tells.
Deno.test("a child's flood does not kill a spawner that is busy", async () => {
  using dir = folder({
    "system.yaml": `{ version: 1, name: t, pds: {
      app: { main: ./app.ts, spawns: [job] }, job: { start: spawned } } }`,
    "app.ts": String.raw`import { defineMain } from "bulkhead";
      export default defineMain({ async run({ spawn }) {
        await using flood = await spawn("job", { code: ${"`"}export default async () => {
          await new Promise((go) => setTimeout(go, 100));
          for (let i = 0; i < 1600; i++) console.log("\\x01".repeat(4000));
        }${"`"} });
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
        await flood.result;
      } });`,
  });
  const { code, output } = await bulkhead(["up", "system.yaml"], { cwd: dir.path });
  assert.equal(code, 0, output.slice(-500));
});
