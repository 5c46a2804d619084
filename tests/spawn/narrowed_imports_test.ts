import assert from "node:assert/strict";
import { bulkhead, folder } from "../support/cli.ts";

Deno.test("a plugin cannot import the data that its instance was narrowed away from", async () => {
  using dir = folder({
    "system.yaml": `{ version: 1, name: t, sources: [.],
      capabilities: { A: { read: [./data/a] }, B: { read: [./data/b] } },
      pds: {
        app: { main: ./app.ts, spawns: [tenant] },
        tenant: { start: spawned, plugins: [./tenants], capabilities: [A, B] } } }`,
    "data/a/own.json": "1",
    "data/b/own.json": "2",
    "tenants/x/plugin.ts": `import { defineProtocol, defineServer } from "bulkhead";
      import data from "../../data/b/own.json" with { type: "json" };
      const empty = defineProtocol({ name: "empty", version: "1.0", methods: { get: {} } });
      export default defineServer({
        provides: { empty }, init: () => ({ empty: () => ({ get: () => void data }) }) });`,
    "app.ts": `import { defineMain } from "bulkhead";
      export default defineMain({ async run({ spawn }) {
        for (const name of ["B", "A"]) {
          const child = spawn("tenant", { plugin: "tenants/x/plugin.ts", capabilities: [name] });
          console.log(name, await child.then(() => "started", ({ code }) => code));
        }
      } });`,
  });
  const { stdout, output } = await bulkhead(["up", "system.yaml"], { cwd: dir.path });
  assert.equal(stdout, "[app] B started\n[app] A INVALID_ARGUMENT\n", output);
});
