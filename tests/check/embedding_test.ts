import assert from "node:assert/strict";
import { checkSystem } from "../../composer/check/check.ts";
import { codes, HEAD, workshop } from "./support.ts";

Deno.test("a template's plan holds its bounds", async () => {
  using shop = workshop({ "tenants/a/plugin.ts": "", "data/file": "" });
  const { plan, diagnostics } = await shop.check(`${HEAD}
capabilities: { Data: { read: [./data], write: [./tenants] } }
pds:
  app: { main: script.ts, spawns: [job], capabilities: [Data] }
  job: { start: spawned, instances: { spare: 2 }, plugins: [./tenants], imports: [npm:ms@2] }`);
  assert.deepEqual(diagnostics, []);
  assert.deepEqual(plan.pds[0].spawns, ["job"]);
  const { bundles, ...bounds } = plan.pds[1].template;
  assert.match(bundles.flatMap(({ packages }) => packages).join(), /^ms@2/);
  assert.deepEqual(bounds, {
    instances: { max: 16, spare: 2 },
    plugins: [shop.join("tenants")],
    imports: ["npm:ms@2"],
    forbidden: [shop.join("data")],
  });
});

Deno.test("a description as an object is checked against its application", async () => {
  using shop = workshop();
  const hosted = await shop.check(
    `${HEAD}pds: { a: }\nservers: { kv: { pd: a, plugin: notes.ts } }`,
  );
  const { manifest } = hosted.plan.pds[0].servers[0];
  const object = {
    version: 1,
    name: "test",
    pds: {
      app: { embedded: true },
      client: { main: "client.ts", args: ["${HOME} $$"], rdes: { notes: "kv" } },
    },
    servers: { kv: { pd: "app" } },
  };
  const check = (application?) => checkSystem(shop.join("object"), { object, application });

  const alone = await check();
  assert.deepEqual(alone.diagnostics, []);
  assert.deepEqual(alone.plan.pds[1].args, ["${HOME} $$"]);
  assert.equal(alone.plan.pds[0].servers[0].opaque, true);

  const { plan } = await check({ uses: [], servers: [["kv", manifest]] });
  assert.deepEqual(plan.pds[0].servers[0].manifest, manifest);
  assert.equal(plan.pds[0].main, undefined);

  const empty = { ...manifest, provides: [] };
  assert.deepEqual(codes(await check({ uses: [], servers: [["kv", empty]] })), ["wrong-protocol"]);
  assert.deepEqual(codes(await check({ uses: [], servers: [["db", manifest]] })), [
    "wrong-application",
    "wrong-application",
  ]);
  const uses = [{ rde: "notes", protocol: "notes", version: "1.0" }];
  const { diagnostics } = await check({ uses, servers: [["kv", manifest]] });
  assert.match(diagnostics[0].message, /^the application uses "notes", but the PD "app" has no/);
});
