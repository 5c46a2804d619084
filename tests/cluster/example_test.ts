import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { broker, brokerTest } from "../support/broker.ts";
import { bulkhead, folder, ROOT } from "../support/cli.ts";
import { eventually, startNode } from "../support/system.ts";

/** Runs the example on these nodes, and gives how many copies of the service answered. */
async function copiesThatServe(names, { env, wanted }) {
  await using all = new AsyncDisposableStack();
  const dir = all.use(folder());
  const filter = (path) => !path.endsWith("/data");
  cpSync(join(ROOT, "systems/cluster"), dir.path, { recursive: true, filter });
  const options = { env: { PORT: "0", ...env }, flags: [], shared: true };
  const nodes = names.map((node) => all.use(startNode(dir, { ...options, node })));
  await Promise.all(nodes.map((node) => node.until("is up")));
  const [, address] = await nodes[0].until(/listening on (\S+)\n/);
  const visit = async (method) => await (await fetch(`${address}/visits/home`, { method })).json();
  const copies = [];
  await eventually(async () =>
    copies.push((await visit("POST")).copy) >= 4 && new Set(copies).size >= wanted
  );
  assert.equal(await visit("GET"), copies.length);
  return new Set(copies).size;
}

Deno.test("the cluster example runs whole on one machine, with no broker", async () => {
  assert.equal(await copiesThatServe([undefined], { wanted: 1 }), 1);
});

brokerTest("the cluster example runs as three nodes", async () => {
  await using nats = await broker();
  const env = { NATS_URL: nats.url };
  assert.equal(await copiesThatServe(["front", "middle", "back"], { env, wanted: 2 }), 2);
});

Deno.test("impact takes a node, and tells a lost copy from a lost PD", async () => {
  const { code, stdout } = await bulkhead(["impact", "systems/cluster/system.yaml", "back"]);
  assert.equal(code, 0);
  assert.match(stdout, /^ +loses +one copy of counter, store$/m);
  assert.match(stdout, /^ +deletes +kv\/STORE$/m);
});
