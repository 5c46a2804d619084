import assert from "node:assert/strict";
import { runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Mine = defineResource("MINE", { step: {} });
    export const field = defineProtocol({ name: "field", version: "1.0", resources: [Mine], methods: {
      ping: {}, wait: {}, byCall: {}, bySession: {}, byPolicy: {}, byLeak: {}, swallowed: {},
      mine: { output: Mine }, closedCount: { output: z.int() },
    } });
    export const sealed = defineProtocol({ name: "sealed", version: "1.0", methods: {} });
    export const puppet = defineProtocol({ name: "puppet", version: "1.0", methods: {
      call: { input: z.string() }, enter: {},
      borrow: { input: Mine, output: z.string() }, hold: { input: Mine },
    } });`,
  "field.ts": `export default defineServer({ provides: { field, sealed }, init() {
    let closedCount = 0;
    return { sealed: () => ({}), field(session) {
      session.onClose(() => closedCount++);
      return {
        ping() {}, byPolicy() {}, wait: forever,
        byCall: (_, call) => call.panic("by call"),
        bySession: () => session.panic("by session"),
        byLeak() { let count = 0; session.countResources(() => count++); session.markStart(); session.markEnd(); },
        swallowed(_, { panic }) { try { panic("swallowed"); } catch {} },
        mine: () => session.give(Mine, { step: (_, call) => call.panic("by handle") }),
        closedCount: () => closedCount,
      };
    } };
  } });`,
  // It exits cleanly if it hears of a panic, which must not save it.
  "puppet.ts":
    `export default defineServer({ provides: { puppet }, usesDirectory: true, init: ({ directory }) => ({ puppet: () => ({
    call: async (method) => (await directory.get("stern", field).connect())[method]().finally(() => Deno.exit(0)),
    enter: () => directory.get("stern", sealed).connect().finally(() => Deno.exit(0)),
    borrow: (mine) => codeOf(mine.step()),
    hold: (mine, call) => call.keep(mine).step(),
  }) }) });`,
};

const restart = { when: "always", max: 100, backoff: "1ms" };
const description = {
  pds: {
    host: {},
    victim: { rdes: { stern: "stern" }, restart },
    holder: {},
    app: {
      main: "./app.ts",
      rdes: { mild: "mild", stern: "stern", victim: "victim", holder: "holder" },
    },
  },
  servers: {
    mild: { pd: "host", plugin: "./field.ts" },
    stern: { pd: "host", plugin: "./field.ts", mayPanic: true, policy: "stern" },
    victim: { pd: "victim", plugin: "./puppet.ts" },
    holder: { pd: "holder", plugin: "./puppet.ts" },
  },
  policies: {
    stern: {
      services: { sealed: { sid: "app", onFail: "panic" } },
      methods: { byPolicy: { sid: "app", onFail: "panic" } },
      default: "allow",
    },
  },
};
const uses = "{ mild: field, stern: field, victim: puppet, holder: puppet }";

Deno.test("a panic", async (t) => {
  const { output } = await runCases(t, { description, files, uses }, {
    "without mayPanic ends the session and its calls, and no other": async ({ rdes }) => {
      await using other = await rdes.mild.connect();
      const reasons = { byCall: "by call", bySession: "by session", swallowed: "swallowed" };
      for (const [method, reason] of Object.entries(reasons)) {
        const before = await other.closedCount();
        await using session = await rdes.mild.connect();
        const errors = [session.wait(), session[method]()].map(failure);
        for (const error of await Promise.all([...errors, closed(session)])) {
          assert.deepEqual([error.code, error.reason], ["PANICKED", reason]);
        }
        assert.equal(await codeOf(session.ping()), "PANICKED");
        assert.equal(await other.closedCount(), before + 1);
      }
    },
    "through a handle takes that handle away": async ({ rdes }) => {
      await using session = await rdes.mild.connect();
      await using mine = await session.mine();
      assert.equal(await codeOf(mine.step()), "PANICKED");
      assert.equal((await closed(mine)).reason, "by handle");
      await session.ping();
    },
    "with mayPanic kills the client before it hears": async ({ rdes }) => {
      const reasons = {
        byCall: /by call/,
        bySession: /by session/,
        byLeak: /resource leak/,
        byPolicy: /field.byPolicy was refused: it needs sid "app"/,
      };
      for (const [method, reason] of Object.entries(reasons)) {
        await using victim = await rdes.victim.connect();
        const error = await failure(victim.call(method));
        assert.equal(error.code, "SERVER_TERMINATED");
        assert.match(error.reason, /^server stern panicked it: /);
        assert.match(error.reason, reason);
      }
    },
    "may come at connect": async ({ rdes }) => {
      await using victim = await rdes.victim.connect();
      assert.match((await failure(victim.enter())).reason, /panicked it: connecting to sealed/);
    },
    "spares a borrower and its lender, and kills a holder": async ({ rdes }) => {
      await using session = await rdes.stern.connect();
      await using holder = await rdes.holder.connect();
      await using mine = await session.mine();
      assert.equal(await holder.borrow(mine), "PANICKED");
      assert.match((await failure(holder.hold(mine))).reason, /panicked it: by handle/);
      await session.ping();
    },
  });
  assert.match(output, /bulkhead: victim: killed: server stern panicked it: by call/);
  assert.match(output, /bulkhead: host: mild refused app .*by session/);
});
