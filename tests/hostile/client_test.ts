import assert from "node:assert/strict";
import { casesMain, eventually, reportCases, up } from "../support/system.ts";
import { sources, victimPds, victims } from "./support.ts";

const cases = {
  "gets nothing by guessing handle numbers": async ({ rdes }) => {
    const raw = await rawChannel(rdes.vault);
    await raw.open(1, "vault");
    await eventually(async () => (await raw.call(1, "neighbourCalls")).value > 0);
    for (let guess = 0; guess < 200; guess += 2) {
      assert.equal((await raw.call(guess, "read")).code, "BAD_HANDLE");
      const forged = await raw.call(1, "peek", { [REFERENCE]: {} }, [["own", guess]]);
      assert.equal(forged.code, "BAD_HANDLE");
    }
  },
  "cannot replay a handle that it released, or keep one that was revoked": async ({ rdes }) => {
    const raw = await rawChannel(rdes.vault);
    await raw.open(1, "vault");
    const make = async () => (await raw.call(1, "make", "mine")).rows[0][1];
    const [released, revoked, kept] = [await make(), await make(), await make()];
    assert.equal((await raw.call(released, "read")).value, "mine");
    await raw.ask(Kind.Release, released);
    await raw.call(1, "revoke", { [REFERENCE]: {} }, [["own", revoked]]);
    await make();
    assert.equal((await raw.call(released, "read")).code, "BAD_HANDLE");
    assert.equal((await raw.call(revoked, "read")).code, "BAD_HANDLE");
    const next = await rawChannel(rdes.vault);
    assert.equal((await next.call(kept, "read")).code, "BAD_HANDLE");
  },
  "cannot claim a ticket that is another's, or claim one twice": async ({ rdes }) => {
    const raw = await rawChannel(rdes.vault);
    const me = runtimeOf(rdes.vault).setup.process;
    await raw.open(1, "vault");
    const handle = (await raw.call(1, "make", "mine")).rows[0][1];
    raw.channel.send(Kind.Share, 1, handle, me + 1);
    raw.channel.send(Kind.Share, 2, handle + 2, me);
    raw.channel.send(Kind.Share, 3, handle, me);
    const codes = [];
    for (const ticket of [1, 2, 3, 3]) codes.push((await raw.ask(Kind.Claim, ticket, me)).code);
    assert.deepEqual(codes, ["BAD_HANDLE", "BAD_HANDLE", undefined, "BAD_HANDLE"]);
  },
  "cannot claim another identity, or use another's grant": async ({ rdes }) => {
    const { setup } = runtimeOf(rdes.vault);
    setup.identity = { pd: "neighbour", sid: "neighbour", capabilities: ["Admin"] };
    const raw = await rawChannel(rdes.vault);
    await raw.open(1, "vault");
    assert.deepEqual((await raw.call(1, "whoami")).value.pd, "app");
    assert.equal((await raw.call(1, "admin")).code, "PERMISSION_DENIED");
    for (let grant = 0; grant < 50; grant++) {
      if (grant === raw.route.grant) continue;
      assert.equal((await raw.open(3 + grant * 2, "vault", grant)).code, "NOT_FOUND");
    }
  },
  "gets no channel to a server that it has no RDE or handle for": async ({ rdes }) => {
    const { composer, setup } = runtimeOf(rdes.vault);
    const { value: route } = await composer.request("connect", { rde: "vault" });
    assert.equal(await codeOf(composer.request("connect", { rde: "hidden" })), "NOT_FOUND");
    const others = Array.from({ length: 12 }, (_, id) => id).filter((id) => id !== route.server);
    const codes = await Promise.all(others.map((server) => {
      composer.note({ type: "vouch", server, to: setup.process });
      return codeOf(composer.request("reach", { server }));
    }));
    // One of those numbers is the hidden server's, and the others are nobody's.
    assert.deepEqual(codes.filter((code) => code !== "SERVER_TERMINATED"), ["BAD_HANDLE"]);
  },
  "is panicked for each violation of the protocol, with its own reason": async ({ rdes }) => {
    const raw = await rawChannel(rdes.vault);
    const unopened = await raw.call(1, "whoami");
    await raw.open(1, "vault");
    const twice = await raw.open(1, "vault");
    raw.channel.send(99, 0, 0);
    assert.deepEqual([unopened, twice, await raw.bye].map(({ code, reason }) => [code, reason]), [
      ["PANICKED", "a call on a session that is not connected"],
      ["PANICKED", "a connect on a session that is already open"],
      ["PANICKED", "a bad message: a frame of the unknown kind 99"],
    ]);
  },
  "loses its channel for garbage, or as soon as it announces a huge frame": async ({ rdes }) => {
    for (const bytes of [new Uint8Array(4096).fill(0xa5), header(2 ** 31, Kind.Call)]) {
      const raw = await rawChannel(rdes.vault);
      raw.socket.send(bytes);
      assert.match((await raw.bye).reason, /past the limit on a message's size/);
    }
  },
  "holds up nobody with a frame that never ends": async ({ rdes }) => {
    const raw = await rawChannel(rdes.vault);
    raw.socket.send(header(2 ** 20, Kind.Call));
    raw.socket.send(new Uint8Array(1000));
    console.log("trickling");
    await new Promise((go) => Deno.addSignalListener("SIGUSR2", go));
  },
  "does not starve another with a flood": async ({ rdes }) => {
    const raw = await rawChannel(rdes.vault);
    await raw.open(1, "vault");
    const flood = Array.from({ length: 1500 }, () => raw.call(1, "burn"));
    const counts = [raw.call(1, "neighbourCalls")];
    flood.push(...Array.from({ length: 1500 }, () => raw.call(1, "burn")));
    counts.push(raw.call(1, "neighbourCalls"));
    const [midway, last] = await Promise.all(counts);
    assert(last.value > midway.value + 1, "the neighbour was not served during the flood");
  },
  "harms only itself by patching prototypes": async ({ rdes }) => {
    const raw = await rawChannel(rdes.vault);
    await raw.open(1, "vault");
    const polluting = JSON.parse('{ "__proto__": { "capabilities": ["Admin"], "pd": "x" } }');
    Object.defineProperty(Object.prototype, "capabilities", { value: ["Admin"], writable: true });
    assert.equal((await raw.call(1, "make", polluting)).code, "INVALID_ARGUMENT");
    for (const name of ["__proto__", "constructor", "toString"]) {
      assert.equal((await raw.call(1, name)).code, "NOT_SUPPORTED");
    }
    assert.equal((await raw.call(1, "admin")).code, "PERMISSION_DENIED");
  },
};

Deno.test("a client that writes its own frames", async (t) => {
  await using system = await up({
    sources,
    capabilities: { Admin: {} },
    pds: { ...victimPds, hidden: {}, app: { main: "./app.ts", rdes: { vault: "vault" } } },
    servers: {
      vault: { pd: "vault", plugin: "./vault.ts" },
      hidden: { pd: "hidden", plugin: "./vault.ts" },
    },
  }, {
    ...victims,
    "app.ts": `Deno.addSignalListener("SIGUSR2", () => {}); ${casesMain(cases, "{ vault }")}`,
  });
  await system.until("trickling");
  await system.call("vault", "whoami");
  Deno.kill((await system.pd("app")).pid, "SIGUSR2");
  await system.until(RegExp(`\\[app\\] (passed|failed) ${Object.keys(cases).length - 1}\\b`));
  await eventually(async () => (await system.pd("app")).reason);
  await reportCases(t, cases, system.output);
  assert.doesNotMatch(system.output, /BREACH/);
  const states = (await system.ps()).map(({ name, state }) => `${name} ${state}`);
  assert.deepEqual(states, ["vault running", "neighbour running", "hidden running", "app exited"]);
});

Deno.test("a protocol violation kills the client's PD where mayPanic allows", async () => {
  await using system = await up({
    sources,
    pds: { vault: {}, app: { main: "./app.ts", rdes: { vault: "vault" } } },
    servers: { vault: { pd: "vault", plugin: "./vault.ts", mayPanic: true } },
  }, {
    ...victims,
    "app.ts": `export default defineMain({ uses: { vault }, async run({ rdes }) {
      await (await rawChannel(rdes.vault)).call(1, "whoami");
    } });`,
  });
  await system.until(
    "app: killed: server vault panicked it: a call on a session that is not connected",
  );
  assert.equal((await system.pd("vault")).state, "running");
});
