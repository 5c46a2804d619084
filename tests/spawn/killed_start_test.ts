import assert from "node:assert/strict";
import { bulkhead, folder, start } from "../support/cli.ts";
import { eventually } from "../support/system.ts";

Deno.test("a plugin that is killed as it starts is not said to have thrown", async () => {
  using dir = folder({
    "system.yaml": `{ version: 1, name: t, pds: {
      app: { main: ./app.ts, spawns: [tenant] },
      tenant: { start: spawned, plugins: [./tenants] } } }`,
    "tenants/plugin.ts": "await new Promise(() => {});",
    "app.ts": `import { defineMain } from "bulkhead";
      export default defineMain({ async run({ spawn }) {
        const child = spawn("tenant", { plugin: "tenants/plugin.ts", name: "slow" });
        console.log(await child.then(() => "started", ({ code }) => code));
      } });`,
  });
  const options = { cwd: dir.path };
  await using system = start(["up", "system.yaml"], options);
  await eventually(async () =>
    (await bulkhead(["kill", "system.yaml", "tenant@slow"], options)).code === 0
  );
  const { stdout, output } = await system.result;
  assert.equal(stdout, "[app] SERVER_TERMINATED\n", output);
});
