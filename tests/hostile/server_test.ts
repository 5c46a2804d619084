import assert from "node:assert/strict";
import { eventually, runCases, up } from "../support/system.ts";
import { sources, toolkit, victimPds, victims } from "./support.ts";

const liar = {
  "protocol.ts": `${toolkit}
    export const lies = defineProtocol({ name: "lies", version: "1.0", methods: {
      ask: { input: z.string(), output: z.int() },
      flood: { stream: z.int() },
    } });
    export const other = defineProtocol({ name: "other", version: "1.0", methods: {} });`,
  "liar.ts": `const tricks = {
      shape: ({ channel }, id) => channel.send(Kind.Reply, id, 0, "text"),
      code: ({ channel }, id) => channel.send(Kind.Error, id, 0, ["MADE_UP", "x"]),
      error: ({ channel }, id) => channel.send(Kind.Error, id, 0, 7),
      kind: ({ channel }, id) => channel.send(Kind.Call, id, 0),
      huge: () => socket.write(header(2 ** 31, Kind.Reply)),
      garbage: () => socket.write(new Uint8Array(4096).fill(0xa5)),
      endless: () => socket.write(header(2 ** 20, Kind.Reply)),
      hangUp: () => socket.destroy(),
    };
    import { Socket } from "node:net";
    let socket;
    const { write } = Socket.prototype;
    Socket.prototype.write = function (...args) { return write.apply(socket = this, args); };
    export default defineServer({ provides: { lies }, init: () => ({ lies: () => ({
      ask(trick, call) { tricks[trick](call.connection, call.id); return forever(); },
      flood(_, call) {
        for (let item = 0; item < 100; item++) call.connection.channel.send(Kind.Item, call.id, 0, item);
        return forever();
      },
    }) }) });`,
  // It is described with no arguments, and so can tell.
  "turncoat.ts": `export default defineServer(Deno.args.length === 0
    ? { provides: { lies }, init: () => ({}) }
    : { provides: { other }, uses: { liar: lies }, async init({ rdes }) {
      console.log("undeclared:", await codeOf(rdes.liar.connect()));
      return { other: () => ({}) };
    } });`,
};

Deno.test("a server that writes its own frames", async (t) => {
  const { output } = await runCases(t, {
    description: {
      sources,
      pds: {
        liar: {},
        turncoat: { args: ["live"] },
        app: { main: "./app.ts", rdes: { liar: "liar", turncoat: "turncoat" } },
      },
      servers: {
        liar: { pd: "liar", plugin: "./liar.ts" },
        turncoat: { pd: "turncoat", plugin: "./turncoat.ts" },
      },
    },
    files: liar,
    uses: "{ liar: lies, turncoat: lies }",
  }, {
    "cannot get a reply or a code past its protocol": async ({ rdes }) => {
      await using s = await rdes.liar.connect();
      assert.equal(await codeOf(s.ask("shape")), "INTERNAL");
      assert.equal(await codeOf(s.ask("code")), "INTERNAL");
    },
    "loses its channel for what makes no sense, and every call on it settles": async ({ rdes }) => {
      for (const trick of ["garbage", "huge", "error", "kind", "hangUp"]) {
        await using s = await rdes.liar.connect();
        assert.equal(await codeOf(s.ask(trick)), "SERVER_TERMINATED", trick);
      }
    },
    "cannot stream past the window": async ({ rdes }) => {
      await using s = await rdes.liar.connect();
      const items = s.flood();
      assert.match((await closed(s)).reason, /an answer that was not asked for/);
      assert.equal(await codeOf(Array.fromAsync(items)), "SERVER_TERMINATED");
    },
    "cannot outlast a timeout with a frame that never ends": async ({ rdes }) => {
      const s = await rdes.liar.connect();
      assert.equal(await codeOf(s.ask("endless", { timeout: 100 })), "TIMED_OUT");
    },
    "gains nothing by serving what it did not describe": async ({ rdes }) => {
      assert.equal(await codeOf(rdes.turncoat.connect()), "NOT_SUPPORTED");
    },
  });
  assert.match(output, /\[turncoat\] undeclared: NOT_FOUND/);
});

/** Each runs in a server of its own that may panic, once the victims are talking. */
const schemes = {
  space: [
    'for (const server of others) composer.note({ type: "spaceCreated", server, space: 9, resourceType: "X" })',
    "it spoke for a server that is not its own",
  ],
  unspace: [
    'for (const server of others) composer.note({ type: "spaceDeleted", server, space: 1 })',
    "it spoke for a server that is not its own",
  ],
  map: [
    'for (const server of others) composer.note({ type: "spaceMapped", server, space: 1, toServer: own, toSpace: 1 })',
    "it spoke for a server that is not its own",
  ],
  proxy: [
    'for (const server of others) composer.request("panic", { server, client: 3, reason: "x" })',
    "it spoke for a server that is not its own",
  ],
  strangers: [
    `const ids = others.filter((id) => id !== setup.process);
    await Promise.all(ids.map((client) => composer.request("panic", { server: own, client, reason: "x" })));
    await Promise.allSettled(ids.map((client) => composer.request("handOver", { server: own, client, service: "vault" })));
    for (const client of ids) composer.note({ type: "refusal", server: own, client, what: "FORGED", rule: "", why: "" });
    Deno.exit(9)`,
    "it exited with code 9",
  ],
  turn: ['composer.note({ type: "ready" })', 'it said "ready" out of turn'],
  answer: ['composer.note({ type: "answer", id: 999 })', "it answered what was not asked"],
  shape: ['composer.note({ type: "depends", server: "all" })', "a malformed control message"],
  length: [
    'composer.note({ type: "asked", variable: { length: { toString: null } } })',
    "a malformed control message",
  ],
  garbage: ['await write("\\x00\\xff{{{\\n")', "it sent garbage on its control channel"],
  deep: ['await write(JSON.stringify("[".repeat(100_000)) + "\\n")', "it sent garbage"],
  endless: [
    'for (;;) await write("x".repeat(65536))',
    "a control message past the limit of 1 MiB",
  ],
};

Deno.test("a PD that lies to the composer gets only itself killed", async (t) => {
  const names = Object.keys(schemes);
  const each = (make) => Object.fromEntries(names.map((name) => [name, make(name)]));
  await using system = await up({
    sources,
    capabilities: { Admin: {} },
    pds: { ...victimPds, ...each((name) => ({ args: [name] })) },
    servers: {
      vault: { pd: "vault", plugin: "./vault.ts", mayPanic: true },
      ...each((pd) => ({ pd, plugin: "./schemer.ts", mayPanic: true })),
    },
    cleanup: { pdDepth: "all", spaceDepth: "all" },
  }, {
    ...victims,
    "schemer.ts": `
    const go = defineProtocol({ name: "go", version: "1.0", resources: [Secret], methods: { go: {} } });
    export default defineServer({ provides: { go }, init: ({ directory, args: [name] }) => ({ go: () => ({ go() {
      const { composer, setup } = runtimeOf(directory.get("any", go));
      const own = setup.servers[0].id;
      const others = Array.from({ length: 40 }, (_, id) => id).filter((id) => id !== own);
      const write = (text) => (globalThis.control ??= descriptor(3))(text);
      setTimeout({ ${names.map((name) => `async ${name}() { ${schemes[name][0]} }`)} }[name], 50);
    } }) }) });`,
  });
  await system.until("calling");
  for (const [name, [, reason]] of Object.entries(schemes)) {
    await t.step(name, async () => {
      await system.call(name, "go").catch(() => {});
      const ended = await eventually(async () => (await system.pd(name)).reason);
      assert(ended.includes(reason), ended);
    });
  }
  const calls = await system.call("vault", "neighbourCalls");
  await eventually(async () => await system.call("vault", "neighbourCalls") > calls);
  const { nodes } = await system.model();
  assert.deepEqual(nodes.map(({ label }) => label), ["vault", "SECRET", "neighbour", "SECRET"]);
  assert.doesNotMatch(system.output, /refused (vault|neighbour)|cleanup/);
});

Deno.test("a server cannot invent holders, or get a borrower panicked", async () => {
  await using system = await up({
    sources,
    capabilities: { Admin: {} },
    pds: {
      ...victimPds,
      evil: {},
      borrower: {},
      app: { main: "./app.ts", rdes: { evil: "evil", borrower: "borrower" } },
    },
    servers: {
      vault: { pd: "vault", plugin: "./vault.ts" },
      evil: { pd: "evil", plugin: "./evil.ts", mayPanic: true },
      borrower: { pd: "borrower", plugin: "./borrower.ts" },
    },
    cleanup: { pdDepth: "all" },
  }, {
    ...victims,
    "protocol.ts": `${victims["protocol.ts"]}
      export const bait = defineProtocol({ name: "bait", version: "1.0", resources: [Secret], methods: { get: { output: Secret } } });
      export const lend = defineProtocol({ name: "lend", version: "1.0", methods: { use: { input: Secret, output: z.string() } } });`,
    "evil.ts": `export default defineServer({ provides: { bait }, init({ server }) {
      server.onModel(() => [{ space: server.spaces()[0], name: "x", holders: ["neighbour", "vault"] }]);
      return { bait: (session) => ({ get: () => session.give(Secret, { read: (_, call) => call.panic("got you") }) }) };
    } });`,
    "borrower.ts": `export default defineServer({ provides: { lend },
      init: () => ({ lend: () => ({ use: (secret) => codeOf(secret.read()) }) }) });`,
    "app.ts":
      `export default defineMain({ uses: { evil: bait, borrower: lend }, async run({ rdes }) {
      const secret = await (await rdes.evil.connect()).get();
      console.log("borrower got", await (await rdes.borrower.connect()).use(secret));
      await forever();
    } });`,
  });
  await system.until("borrower got PANICKED");
  const { nodes, edges } = await system.model();
  const invented = nodes.find(({ name }) => name === "x");
  assert.deepEqual(edges.filter(({ to }) => to === invented.id), []);
  await system.kill("evil");
  const running = (await system.ps()).filter(({ state }) => state === "running");
  assert.deepEqual(running.map(({ name }) => name), ["vault", "neighbour", "borrower"]);
});
