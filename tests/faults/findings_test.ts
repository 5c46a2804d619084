// What the fuzz task has found, each in its smallest form.
import assert from "node:assert/strict";
import { Instance } from "../../composer/supervisor/unit.ts";
import { liveModel } from "../../composer/supervisor/live_model.ts";
import { Registry } from "../../composer/supervisor/registry.ts";
import { runCases } from "../support/system.ts";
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

Deno.test("an object that two calls give at once outlives the reply of the first", (t) =>
  runCases(t, {
    description: {
      pds: { host: {}, app: { main: "./app.ts", rdes: { shelf: "shelf" } } },
      servers: { shelf: { pd: "host", plugin: "./server.ts" } },
    },
    files: {
      "protocol.ts": `export const Book = defineResource("BOOK", { read: {} });
        export const shelf = defineProtocol({ name: "shelf", version: "1.0", resources: [Book], methods: {
          borrow: { output: Book }, answerOne: {}, freed: { output: z.int() },
        } });`,
      "server.ts": `export default defineServer({ provides: { shelf }, init() {
        const book = { read() {} }, waiting = [];
        let freed = 0;
        return { shelf: (session) => ({
          async borrow() {
            await new Promise((wake) => setTimeout(wake));
            const handle = session.give(Book, book, { onFree: () => freed++ });
            await new Promise((wake) => waiting.push(wake));
            return handle;
          },
          async answerOne() { await eventually(() => waiting.length > 0); waiting.shift()(); },
          freed: () => freed,
        }) };
      } });`,
    },
    uses: "{ shelf }",
  }, {
    "though that is disposed of at once": async ({ rdes }) => {
      await using shelf = await rdes.shelf.connect();
      for (const borrowed of [shelf.borrow(), shelf.borrow()]) {
        assert.equal(await shelf.freed(), 0);
        await shelf.answerOne();
        await using book = await borrowed;
        await book.read();
      }
      assert.equal(await shelf.freed(), 1);
    },
  }));
