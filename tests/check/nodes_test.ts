import assert from "node:assert/strict";
import { auditPlan } from "../../composer/audit/audit.ts";
import { impactOf, impactOfNode } from "../../composer/audit/impact.ts";
import { checkSystem } from "../../composer/check/check.ts";
import { growthBetween, office, toYaml } from "../audit/support.ts";
import { codes } from "./support.ts";

const SYSTEM = {
  cluster: { nats: "nats://127.0.0.1" },
  capabilities: { Keys: { read: ["keys"], write: ["keys"] } },
  pds: {
    store: { node: "db" },
    clock: { node: ["b", "a"], capabilities: ["Keys"] },
    app: { main: "any.ts", node: "edge", rdes: { notes: "kv", time: "time" }, spawns: ["job"] },
    job: { start: "spawned" },
  },
  servers: { kv: { pd: "store", plugin: "notes.ts" }, time: { pd: "clock", plugin: "clock.ts" } },
  cleanup: { pdDepth: 1 },
};

Deno.test("a node needs only its own secrets, and its PDs may not write its credentials", async () => {
  const store = { node: "db", capabilities: ["Db"], env: { A: "${file:absent}", B: "${UNSET}" } };
  using shop = office({
    "system.yaml": toYaml({
      ...SYSTEM,
      capabilities: { ...SYSTEM.capabilities, Db: { net: ["localhost:${PORT}"] } },
      pds: { ...SYSTEM.pds, store },
    }),
  });
  const check = (node, credentials) =>
    checkSystem(shop.join("system.yaml"), { variables: new Map(), node, credentials });
  const credentials = shop.join("keys/node.creds");
  const { plan, diagnostics } = await check("edge", credentials);
  assert.deepEqual(diagnostics, []);
  assert.deepEqual(plan.cluster, {
    nats: ["nats://127.0.0.1"],
    timeout: 5000,
    nodes: ["a", "b", "db", "edge"],
  });
  assert.deepEqual(plan.pds.map(({ nodes }) => nodes), [["db"], ["a", "b"], ["edge"], ["edge"]]);
  assert.deepEqual(auditPlan(plan).pds[1].secretFiles, [`the credentials ${credentials}`]);
  assert.deepEqual(codes(await check("db")), ["unset-variable", "missing-file", "unset-variable"]);
  assert.deepEqual(codes(await check("a", credentials)), ["writable-secret"]);
  assert.match((await check("c")).diagnostics[0].hint, /the nodes are a, b, db, edge/);
});

Deno.test("one copy of several kills only holders, and a new placement is growth", async () => {
  using shop = office();
  const { plan } = await shop.draft(SYSTEM);
  const list = (pds) => pds.map(({ pd, certain }) => certain ? pd : `${pd}?`).join(" ");
  assert.equal(list(impactOfNode(plan, "db").killed), "app clock? job?");
  const { lost, killed, rdes } = impactOfNode(plan, "a");
  assert.deepEqual([list(lost), list(killed), rdes], ["clock?", "app? job?", []]);
  assert.equal(list(impactOf(plan, plan.pds[1]).killed), "app? job?");
  const moved = { ...SYSTEM, pds: { ...SYSTEM.pds, store: { node: "edge" } } };
  const [{ pd, message }] = growthBetween(await shop.snapshot(SYSTEM), await shop.snapshot(moved));
  assert.match(`${pd} ${message}`, /^store now runs on the node "edge"/);
});
