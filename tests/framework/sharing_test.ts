import { runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const tally = defineProtocol({ name: "tally", version: "1.0", methods: {
      next: { output: z.string() }, open: { output: z.int() }, secret: { requires: ["Secret"] },
    } });
    export const helper = defineProtocol({ name: "helper", version: "1.0", methods: {
      use: { input: sessionOf(tally), output: z.string() },
      useSecret: { input: sessionOf(tally) },
      keep: { input: sessionOf(tally) }, useKept: { output: z.string() }, dropKept: {},
      lend: { input: z.string(), output: sessionOf(tally) },
      die: {},
    } });`,
  "tally.ts":
    `export default defineServer({ provides: { tally }, init: ({ server }) => ({ tally(session) {
    let count = 0;
    return {
      next: (_, call) => [++count, session.client.pd, call.client.pd].join(" "),
      open: () => server.sessions().length,
      secret() {},
    };
  } }) });`,
  "helper.ts":
    `export default defineServer({ provides: { helper }, usesDirectory: true, init({ directory }) {
    let kept;
    return { helper: () => ({
      use: (session) => session.next(),
      async useSecret(session) { assert.equal(await codeOf(session.secret()), "PERMISSION_DENIED"); },
      keep(session, call) { kept = call.keep(session); },
      useKept: () => kept.next(),
      dropKept: () => kept[Symbol.asyncDispose](),
      lend: (name) => directory.get(name, tally).connect(),
      die: () => Deno.exit(1),
    }) };
  } });`,
};

const modes = { unsharable: "unsharable", sharable: "sharable", global: "global" };
const tallies = Object.keys(modes).map((sessions) => [sessions, {
  pd: "host",
  plugin: "./tally.ts",
  sessions,
  policy: "members",
}]);
const description = {
  capabilities: { Member: {}, Secret: {} },
  pds: {
    host: {},
    far: { capabilities: ["Member"], rdes: modes },
    outsider: {},
    app: {
      main: "./app.ts",
      capabilities: ["Member", "Secret"],
      rdes: { ...modes, near: "near", far: "far", outsider: "outsider" },
    },
  },
  servers: {
    ...Object.fromEntries(tallies),
    near: { pd: "app", plugin: "./helper.ts" },
    far: { pd: "far", plugin: "./helper.ts" },
    outsider: { pd: "outsider", plugin: "./helper.ts" },
  },
  policies: { members: { connect: { capabilities: ["Member"] } } },
};
const uses = `{ unsharable: tally, sharable: tally, global: tally,
  near: helper, far: helper, outsider: helper }`;

Deno.test("a session that is passed on", (t) =>
  runCases(t, { description, files, uses }, {
    "goes nowhere if it is unsharable, and is none the worse": async ({ rdes }) => {
      await using session = await rdes.unsharable.connect();
      for (const name of ["near", "far"]) {
        await using helper = await rdes[name].connect();
        const error = await failure(helper.use(session));
        assert.equal(error.code, "PERMISSION_DENIED");
        assert.match(error.message, /sessions of server unsharable are unsharable/);
      }
      assert.equal(await session.next(), "1 app app");
    },
    "stays within its PD if it is sharable": async ({ rdes }) => {
      await using session = await rdes.sharable.connect();
      await using near = await rdes.near.connect();
      await using far = await rdes.far.connect();
      assert.equal(await near.use(session), "1 app app");
      assert.equal(await codeOf(far.use(session)), "PERMISSION_DENIED");
      assert.equal(await session.next(), "2 app app");
    },
    "meets the same rule in a reply": async ({ rdes }) => {
      await using far = await rdes.far.connect();
      assert.equal(await codeOf(far.lend("unsharable")), "PERMISSION_DENIED");
      assert.equal(await codeOf(far.lend("sharable")), "PERMISSION_DENIED");
    },
    "crosses PDs if it is global, and each caller is judged as itself": async ({ rdes }) => {
      await using session = await rdes.global.connect();
      await using far = await rdes.far.connect();
      await using outsider = await rdes.outsider.connect();
      await session.secret();
      assert.equal(await far.use(session), "1 app far");
      await far.useSecret(session);
      await failure(outsider.use(session));
      assert.equal(await session.next(), "2 app app");
    },
    "closes when its last holder lets go": async ({ rdes }) => {
      for (
        const [mode, holder, caller] of [["sharable", "near", "app"], ["global", "far", "far"]]
      ) {
        await using probe = await rdes[mode].connect();
        await using helper = await rdes[holder].connect();
        const before = await probe.open();
        const session = await rdes[mode].connect();
        await helper.keep(session);
        await session[Symbol.asyncDispose]();
        assert.equal(await helper.useKept(), `1 app ${caller}`);
        await helper.dropKept();
        assert.equal(await probe.open(), before);
      }
    },
    "outlives the PD that opened it": async ({ rdes }) => {
      await using far = await rdes.far.connect();
      await using session = await far.lend("global");
      await failure(far.die());
      assert.equal(await session.next(), "1 far app");
    },
  }));
