// What a server's checks, actions, error hook and marks can see and do.
import { runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Box = defineResource("BOX", { peek: {} });
    export const vault = defineProtocol({ name: "vault", version: "1.0", errors: ["LATER", "WIDE", "OWN"], resources: [Box], methods: {
      open: { input: z.string() },
      box: { output: Box },
      look: {},
      seen: { output: z.array(z.string()) },
      release: {},
      boom: {},
      ownHook: {},
      leak: { output: Box.optional() },
      begin: {},
      end: {},
    } });
    export const helper = defineProtocol({ name: "helper", version: "1.0", methods: {
      leak: { input: sessionOf(vault), output: z.string() },
    } });
    export const ranked = defineProtocol({ name: "ranked", version: "1.0", methods: {
      rank: { input: z.unknown(), output: z.int() },
      hold: {},
      work: { output: z.int() },
    } });`,
  "vault.ts": `const seen = [], names = new Map();
    export default defineServer({
      provides: { vault },
      checks: { look({ method, session, space, resource }) {
        seen.push([method, names.get(session), space?.name, resource?.colour].join());
        return true;
      } },
      actions: { ask({ input }) {
        const error = new CallError(input.replace("async ", ""));
        if (input.startsWith("async")) return Promise.reject(error);
        throw error;
      } },
      init({ server }) {
        server.createSpace(Box, "attic");
        server.onError((error, method, session) => error instanceof URIError ? new CallError("WIDE", method + " by " + session.client.pd) : undefined);
        return { vault(session) {
          names.set(session, "first");
          return {
            open() {}, look() {},
            box: () => session.give(Box, { colour: "red", peek() {} }),
            seen: () => seen.splice(0),
            release: () => globalThis.all.forEach((each) => each.resume()),
            boom() { throw new URIError(); },
            ownHook: () => session.onError(() => new CallError("OWN")),
            leak: () => session.give(Box, { peek() {} }),
            begin: () => session.markStart(),
            async end() { await new Promise((wake) => setTimeout(wake)); session.markEnd(); },
          };
        } };
      },
    });`,
  "helper.ts": `export default defineServer({ provides: { helper }, init: () => ({ helper: () => ({
    async leak(shared) {
      await shared.begin();
      await shared.leak();
      return (await failure(shared.end())).reason;
    },
  }) }) });`,
  "ranked.ts": `export default defineServer({ provides: { ranked }, init({ server }) {
    const all = globalThis.all ??= Object.assign([], { turn: 0 });
    all.push(server);
    return { ranked: () => ({
      rank(priority) { server.setPriority(priority); return server.priority; },
      hold: () => all.forEach((each) => each.pause()),
      work: () => ++all.turn,
    }) };
  } });`,
};

const system = {
  description: {
    capabilities: { Key: {} },
    pds: {
      host: {},
      helper: {},
      app: {
        main: "./app.ts",
        rdes: { vault: { server: "vault", space: "attic" }, helper: "helper", a: "a", b: "b" },
      },
    },
    servers: {
      vault: { pd: "host", plugin: "./vault.ts", policy: "p", sessions: "global", mayPanic: true },
      helper: { pd: "helper", plugin: "./helper.ts" },
      a: { pd: "host", plugin: "./ranked.ts" },
      b: { pd: "host", plugin: "./ranked.ts" },
    },
    policies: {
      p: {
        connect: { check: "look" },
        methods: {
          open: { capabilities: ["Key"], onFail: "ask" },
          look: { check: "look" },
          peek: { check: "look" },
        },
        default: "allow",
      },
    },
  },
  files,
  uses: "{ vault, helper, a: ranked, b: ranked }",
};

Deno.test("a server's hooks:", async (t) => {
  await runCases(t, system, {
    "a check sees the session, the space and the resource": async ({ rdes }) => {
      await using s = await rdes.vault.connect();
      using box = await s.box();
      await s.look();
      await box.peek();
      assert.deepEqual(await s.seen(), [",,attic,", "look,first,attic,", "peek,first,attic,red"]);
    },
    "an action refuses with the error that it throws, if its client may get that": async (
      { rdes },
    ) => {
      await using s = await rdes.vault.connect();
      for (const how of ["", "async "]) {
        assert.equal(await codeOf(s.open(`${how}LATER`)), "LATER");
        assert.equal(await codeOf(s.open(`${how}SERVER_BUSY`)), "SERVER_BUSY");
        assert.equal(await codeOf(s.open(`${how}UNLISTED`)), "PERMISSION_DENIED");
      }
    },
    "the server's error hook serves the sessions that set none": async ({ rdes }) => {
      await using s = await rdes.vault.connect();
      await assert.rejects(s.boom(), { code: "WIDE", message: "boom by app" });
      await s.ownHook();
      assert.equal(await codeOf(s.boom()), "OWN");
    },
    "a leak through a shared session panics its sender, not the opener": async ({ rdes }) => {
      await using s = await rdes.vault.connect();
      await using helper = await rdes.helper.connect();
      assert.equal(await helper.leak(s).catch(({ code }) => code), "SERVER_TERMINATED");
      await s.look();
    },
    "a priority that is changed decides who is served first": async ({ rdes }) => {
      await using a = await rdes.a.connect();
      await using b = await rdes.b.connect();
      await using neighbour = await rdes.vault.connect();
      for (const [priority, number] of [["high", 20], [-3, -3]]) {
        assert.equal(await b.rank(priority), number);
        await a.hold();
        const calls = [a.work(), b.work(), a.work(), b.work()];
        // Once a later call to the same PD is answered, those have been read.
        await neighbour.seen();
        await neighbour.release();
        const turns = await Promise.all(calls);
        const first = Math.min(...turns);
        assert.deepEqual(
          turns.map((turn) => turn - first),
          number > 0 ? [2, 0, 3, 1] : [0, 2, 1, 3],
        );
      }
      assert.equal(await codeOf(b.rank("urgent")), "INTERNAL");
    },
  });
});
