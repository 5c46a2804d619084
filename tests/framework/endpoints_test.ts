import assert from "node:assert/strict";
import { run, runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const bell = defineProtocol({ name: "bell", version: "1.0", methods: { ring: { output: z.string() } } });
    export const hub = defineProtocol({ name: "hub", version: "1.0", methods: {
      join: { input: rdeOf(bell) }, ring: { output: z.string() },
      passOn: { output: rdeOf(bell) }, entries: { output: z.int() },
    } });
    export const house = defineProtocol({ name: "house", version: "1.0", methods: {
      join: { input: z.string() }, leak: { output: rdeOf(bell) }, die: {},
    } });`,
  "hub.ts": `export default defineServer({ provides: { hub }, init({ directory }) {
    let endpoint;
    return { hub: () => ({
      join(given) { endpoint = given; },
      async ring() {
        try { await using bell = await endpoint.connect(); return await bell.ring(); }
        catch (error) { return error.code; }
      },
      passOn: () => endpoint,
      entries: async () => (await directory.list()).length,
    }) };
  } });`,
  "bell.ts": `export default defineServer({ provides: { bell }, init({ server }) {
    globalThis.endpoint = server.endpoint(bell);
    return { bell: ({ client }) => ({ ring: () => server.name + " rung by " + client.pd }) };
  } });`,
  "house.ts":
    `export default defineServer({ provides: { house }, uses: { hub, stranger: hub }, init: ({ rdes }) => ({ house: () => ({
    async join(name) { await using hub = await rdes[name].connect(); await hub.join(globalThis.endpoint); },
    leak: () => globalThis.endpoint,
    die: () => Deno.exit(1),
  }) }) });`,
};

const hubs = { hub: "!hub", stranger: "stranger" };
const description = {
  capabilities: { Ring: {} },
  pds: {
    hub: { capabilities: ["ProtServ", "Ring"] },
    stranger: {},
    house: { rdes: hubs, restart: "on-failure" },
    app: { main: "./app.ts", rdes: { ...hubs, house: "house" } },
  },
  servers: {
    "!hub": { pd: "hub", plugin: "./hub.ts" },
    stranger: { pd: "stranger", plugin: "./hub.ts" },
    bell: { pd: "house", plugin: "./bell.ts", anonymous: true, policy: "ringers" },
    house: { pd: "house", plugin: "./house.ts" },
  },
  policies: { ringers: { connect: { capabilities: ["Ring"] } } },
};

Deno.test("an anonymous server", (t) =>
  runCases(t, { description, files, uses: "{ hub, stranger: hub, house }" }, {
    "is reached through the endpoint that it sends, here to a protected name": async ({ rdes }) => {
      await using hub = await rdes.hub.connect();
      await using house = await rdes.house.connect();
      await house.join("hub");
      await house.join("hub");
      assert.equal(await hub.ring(), "bell rung by hub");
      assert.equal(await hub.entries(), 1);
    },
    "applies its policy to whoever has the endpoint": async ({ rdes }) => {
      await using stranger = await rdes.stranger.connect();
      await using house = await rdes.house.connect();
      await house.join("stranger");
      assert.equal(await stranger.ring(), "PERMISSION_DENIED");
    },
    "is not reached by name, by a client, or at second hand": async ({ rdes, directory }) => {
      await using hub = await rdes.hub.connect();
      await using house = await rdes.house.connect();
      assert.equal(await codeOf(directory.get("bell", bell).connect()), "NOT_FOUND");
      await failure(house.leak());
      await failure(hub.passOn());
      assert.equal((await directory.list()).length, 3);
    },
    "takes its endpoint with it, and must send a new one": async ({ rdes }) => {
      await using hub = await rdes.hub.connect();
      await failure((await rdes.house.connect()).die());
      await using house = await rdes.house.connect();
      assert.equal(await hub.ring(), "NOT_FOUND");
      assert.equal(await hub.entries(), 0);
      await house.join("hub");
      assert.equal(await hub.ring(), "bell rung by hub");
    },
  }));

Deno.test("up refuses a protected name without ProtServ, and an RDE to an anonymous server", async () => {
  const { app: _, ...pds } = description.pds;
  const { code, output } = await run({
    ...description,
    pds: { ...pds, hub: { capabilities: ["Ring"] }, stranger: { rdes: { bell: "bell" } } },
  }, files);
  assert.equal(code, 1);
  assert.match(output, /error\[protected-name\]/);
  assert.match(output, /error\[anonymous-server\]/);
});
