import assert from "node:assert/strict";
import { bootPlugin } from "bulkhead/testing";
import { sample } from "./protocol.ts";

const plugin = import.meta.resolve("./server.ts");

Deno.test("a counter is allocated, used and freed", async () => {
  await using system = await bootPlugin(plugin);
  await using session = await system.connect(sample);
  {
    await using counter = await session.create({ start: 1 });
    assert.equal(await counter.add(2), 3);
    assert.equal(await session.count(), 1);
  }
  assert.equal(await session.count(), 0);
});

Deno.test("there are no more counters than the config allows", async () => {
  await using system = await bootPlugin(plugin, { config: { max: 1 } });
  await using session = await system.connect(sample);
  await using _first = await session.create({});
  await assert.rejects(session.create({}), { code: "FULL" });
});

Deno.test("a policy refuses a client that lacks a capability", async () => {
  const policy = { connect: { capabilities: ["Count"] } };
  await using system = await bootPlugin(plugin, { policy });
  await assert.rejects(system.connect(sample), { code: "PERMISSION_DENIED" });
  await using _admitted = await system.connect(sample, { capabilities: ["Count"] });
});
