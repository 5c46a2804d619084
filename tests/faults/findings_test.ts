// What the fuzz task has found, each in its smallest form.
import assert from "node:assert/strict";
import { Instance } from "../../composer/supervisor/instance.ts";
import { liveModel } from "../../composer/supervisor/live_model.ts";
import { Registry } from "../../composer/supervisor/registry.ts";
import { assertSound } from "./sound_model.ts";

Deno.test("a resource that its server lists in two spaces is in one in the model", async () => {
  const registry = new Registry({ pds: [{ name: "liar", servers: [], rdes: [] }] });
  const unit = registry.units.get("liar");
  const instance = unit.instance = new Instance(1, unit);
  const server = { id: 2, instance, spaces: new Map(), clients: new Set() };
  for (const id of [1, 2]) server.spaces.set(id, { server, id, type: `T${id}`, maps: new Set() });
  const resources = [1, 2].map((space) => [server.id, space, 9, [], []]);
  Object.assign(instance, {
    phase: "running",
    link: { ask: () => Promise.resolve({ resources }) },
  });
  instance.servers.set(server.id, server);
  registry.instances.set(instance.id, instance);

  const model = await liveModel(registry);
  assertSound(model);
  assert.deepEqual(model.nodes.map(({ label }) => label), ["liar", "T1", "T2", "T1"]);
});
