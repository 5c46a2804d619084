import assert from "node:assert/strict";
import { LIMITS } from "../../schemas/limits.ts";
import { bulkhead } from "../support/cli.ts";
import { runCases, systemFolder, up } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Box = defineResource("BOX", { look: { input: z.string() } });
    const any = { input: z.unknown() };
    export const vault = defineProtocol({ name: "vault", version: "1.0", resources: [Box], methods: {
      seen: { input: z.object({ path: z.string().trim(), depth: z.int().default(1) }) },
      judged: any, judgedLater: any, withConsent: any, held: any, free: any, broken: any,
      required: { ...any, requires: ["Secret"] },
      judgedStream: { ...any, stream: z.int() },
      box: { output: Box }, store: { input: Box },
    } });
    export const annex = defineProtocol({ name: "annex", version: "1.0", methods: {} });
    export const probe = defineProtocol({ name: "probe", version: "1.0", methods: {
      take: { output: z.array(z.unknown()) }, answer: any, waiting: { output: z.int() },
      shut: { input: z.string().optional() },
    } });`,
  "vault.ts": `
    const events = [], waiting = [];
    let shut;
    const turn = () => new Promise((wake) => setTimeout(wake));
    export default defineServer({
      provides: { vault, annex },
      config: z.object({ motto: z.string() }),
      checks: {
        door: () => shut !== "door",
        async annexDoor({ service, method }) { await turn(); return service === "annex" && method === undefined && shut !== "annex"; },
        record({ client, service, scope, method, input }, { config }) { events.push([client.pd, service, scope, method, input, config.motto]); return true; },
        asTold: ({ input }) => input,
        async asToldLater({ input }) { await turn(); return input; },
        never: () => false,
        hold({ input, signal }) {
          signal.onabort = () => events.push("unwanted " + input);
          return new Promise((resolve) => waiting.push(resolve));
        },
        broken({ input }) {
          if (input === "throws") throw new Error("the key is 1234");
          return input === "rejects" ? Promise.reject(new Error("no")) : forever();
        },
      },
      actions: {
        async ask({ input, missing }) {
          events.push(missing);
          await turn();
          if (input === "throws") throw new Error("nobody to ask");
          return input;
        },
        wave: () => true,
      },
      init() {
        globalThis.probed = { take: () => events.splice(0), answer: (verdict) => waiting.shift()(verdict),
          waiting: () => waiting.length, shut(what) { shut = what; } };
        const ran = (input) => void events.push("ran " + input);
        return { annex: () => ({}), vault: (session) => ({
          seen() {}, judged() {}, judgedLater() {}, withConsent() {}, required() {}, store() {},
          held: ran, free: ran, broken: ran,
          *judgedStream() { yield 1; },
          box: () => session.give(Box, { look() {} }, { onFree: () => events.push("freed") }),
        }) };
      },
    });`,
  // A server of its own, so that its calls do not wait behind the vault's.
  "probe.ts":
    `export default defineServer({ provides: { probe }, init: () => ({ probe: () => globalThis.probed }) });`,
};

const rules = {
  connect: { check: "door" },
  services: { annex: { check: "annexDoor" } },
  methods: {
    seen: { check: "record" },
    "BOX.*": { check: "record" },
    judged: { check: "asTold" },
    judgedLater: { check: "asToldLater" },
    judgedStream: { check: "asToldLater" },
    withConsent: { capabilities: ["Secret"], onFail: "ask" },
    required: { capabilities: ["Secret"], onFail: "wave" },
    held: { check: "hold" },
    broken: { check: "broken", onFail: "wave" },
    store: { check: "never" },
  },
  default: "allow",
};
const description = {
  capabilities: { Secret: {} },
  pds: {
    host: {},
    app: { main: "./app.ts", rdes: { vault: "vault", annex: "vault", probe: "probe" } },
  },
  servers: {
    vault: { pd: "host", plugin: "./vault.ts", policy: "rules", config: { motto: "shh" } },
    probe: { pd: "host", plugin: "./probe.ts" },
  },
  policies: { rules },
};

Deno.test("custom checks and actions", async (t) => {
  const { output } = await runCases(t, { description, files, uses: "{ vault, annex, probe }" }, {
    "judge each connect, and each service": async ({ rdes }) => {
      await using probe = await rdes.probe.connect();
      await using _annex = await rdes.annex.connect();
      await probe.shut("annex");
      await using _vault = await rdes.vault.connect();
      assert.equal(await codeOf(rdes.annex.connect()), "PERMISSION_DENIED");
      await probe.shut("door");
      assert.equal(await codeOf(rdes.vault.connect()), "PERMISSION_DENIED");
      await probe.shut(undefined);
    },
    "see the client and the validated input, and no invalid one": async ({ rdes }) => {
      await using probe = await rdes.probe.connect();
      await using vault = await rdes.vault.connect();
      await vault.seen({ path: " a " });
      assert.equal(await codeOf(vault.seen({ path: 1 })), "INVALID_ARGUMENT");
      {
        await using box = await vault.box();
        await box.look("inside");
      }
      await vault.judged(true);
      assert.deepEqual(await probe.take(), [
        ["app", "vault", "vault", "seen", { path: "a", depth: 1 }, "shh"],
        ["app", "vault", "BOX", "look", "inside", "shh"],
        "freed",
      ]);
    },
    "pass only on true": async ({ rdes }) => {
      await using vault = await rdes.vault.connect();
      const stream = (verdict) => Array.fromAsync(vault.judgedStream(verdict));
      for (const call of [vault.judged, vault.judgedLater, stream]) {
        await call(true);
        const refusals = [false, undefined, null, 1, "true", {}, [], { missing: null }];
        for (const verdict of [...refusals, { onFail: "absent" }, { onFail: "constructor" }]) {
          assert.equal(await codeOf(call(verdict)), "PERMISSION_DENIED", Deno.inspect(verdict));
        }
      }
    },
    "report what is missing": async ({ rdes }) => {
      await using vault = await rdes.vault.connect();
      const missing = { capabilities: ["A", "B"], sid: "s", vid: "v" };
      const error = await failure(vault.judgedLater({ missing }));
      assert.deepEqual(error.missing, ["A", "B"]);
      assert.match(error.message, /needs capabilities A, B and sid "s" and vid "v"/);
    },
    "pick the failure action at run time": async ({ rdes }) => {
      await using vault = await rdes.vault.connect();
      await vault.judged({ onFail: "wave" });
      assert.equal(await codeOf(vault.judged({ onFail: "fail" })), "PERMISSION_DENIED");
      assert.equal(await codeOf(vault.judgedLater({ onFail: "panic" })), "PANICKED");
      assert.equal(await codeOf(vault.judged(true)), "PANICKED");
    },
    "may let a call through, each time anew, but not past its requires": async ({ rdes }) => {
      await using probe = await rdes.probe.connect();
      await using vault = await rdes.vault.connect();
      await vault.withConsent(true);
      assert.deepEqual(await probe.take(), [{ capabilities: ["Secret"] }]);
      for (const answer of [false, undefined, "yes", "throws"]) {
        assert.deepEqual((await failure(vault.withConsent(answer))).missing, ["Secret"]);
      }
      assert.deepEqual((await failure(vault.required())).missing, ["Secret"]);
      await probe.take();
    },
    "refuse if they throw or hang, whatever onFail says": async ({ rdes }) => {
      await using probe = await rdes.probe.connect();
      await using vault = await rdes.vault.connect();
      const refused = ["throws", "rejects", "hangs"].map((how) => failure(vault.broken(how)));
      await vault.free("after");
      for (const { code, message } of await Promise.all(refused)) {
        assert.equal(code, "PERMISSION_DENIED");
        assert.doesNotMatch(message, /1234/);
      }
      assert.deepEqual(await probe.take(), ["ran after"]);
    },
    "keep calls in their order, whatever becomes of the one that waits": async ({ rdes }) => {
      await using probe = await rdes.probe.connect();
      await using vault = await rdes.vault.connect();
      const controller = new AbortController();
      const calls = Promise.allSettled([
        vault.held(1),
        vault.free(2),
        vault.held(3),
        vault.free(4),
        vault.held(5, { signal: controller.signal }),
        vault.free(6),
      ]);
      const answer = (verdict) =>
        eventually(() => probe.answer(verdict).then(() => true, () => {}));
      assert.deepEqual(await probe.take(), []);
      await answer(true);
      await answer(false);
      const events = [];
      await eventually(async () => events.push(...await probe.take()) >= 4);
      await eventually(async () => await probe.waiting() === 1);
      controller.abort();
      await calls;
      await answer(true);
      events.push(...await probe.take());
      assert.deepEqual(events, ["ran 1", "ran 2", "unwanted 3", "ran 4", "unwanted 5", "ran 6"]);
    },
    "hold on to no handle of a call that they refuse": async ({ rdes }) => {
      await using probe = await rdes.probe.connect();
      await using vault = await rdes.vault.connect();
      {
        await using box = await vault.box();
        assert.equal(await codeOf(vault.store(box)), "PERMISSION_DENIED");
      }
      await vault.judged(true);
      assert.deepEqual(await probe.take(), ["freed"]);
    },
  });
  assert.match(output, /\[host\] vault: checks\.broken gave no answer: Error: the key is 1234/);
  assert(output.includes(
    "vault refused app connecting to annex (policies.rules.services.annex): the check annexDoor failed",
  ));
});

Deno.test("check verifies the names of checks and actions", async () => {
  using dir = systemFolder({
    ...description,
    pds: { host: {} },
    policies: { rules: { connect: { capabilities: ["Secret"], check: "dor", onFail: "wav" } } },
  }, files);
  const { code, output } = await bulkhead(["check", "system.yaml"], { cwd: dir.path });
  assert.equal(code, 1);
  assert.match(output, /unknown-check[^]*did you mean "door"/);
  assert.match(output, /unknown-action[^]*did you mean "wave"/);
});

Deno.test("every refusal is logged or counted, and a flood hides no other client's", async () => {
  const client = (count) => ({ main: "./app.ts", args: [String(count)], rdes: { wall: "wall" } });
  const started = performance.now();
  await using system = await up({
    pds: { host: {}, flooder: client(5000), quiet: client(1) },
    servers: { wall: { pd: "host", plugin: "./wall.ts", policy: "shut" } },
    policies: { shut: { methods: { knock: "deny" }, default: "allow" } },
  }, {
    "protocol.ts": `export const wall = defineProtocol({ name: "wall", version: "1.0",
      methods: { knock: {}, meet: {} } });`,
    "wall.ts": `export default defineServer({ provides: { wall }, init() {
      const both = Promise.withResolvers();
      let met = 0;
      return { wall: () => ({ knock() {}, meet: () => (++met === 2 && both.resolve(), both.promise) }) };
    } });`,
    "app.ts": `export default defineMain({ uses: { wall }, async run({ rdes, args }) {
      const wall = await rdes.wall.connect();
      await wall.meet();
      await Promise.all(Array.from({ length: Number(args[0]) }, () => failure(wall.knock())));
      console.log("done");
    } });`,
  }, { flags: ["--stay", "--log-format", "json"] });
  await system.until(/"done"[^]*"done"/);
  system.signal("SIGTERM");
  const seconds = Math.ceil((performance.now() - started) / 1000);
  const refusals = (await system.result).stdout.trim().split("\n").map((line) => JSON.parse(line))
    .filter(({ event }) => event === "refusal");
  const { flooder, quiet } = Object.groupBy(refusals, ({ client }) => client);
  assert.deepEqual(
    quiet.map(({ pd, server, what, rule, why }) => [pd, server, what, rule, why]),
    [["host", "wall", "wall.knock", "policies.shut.methods.knock", "the rule is deny"]],
  );
  assert(flooder.length <= (LIMITS.refusalsPerSecond + 1) * seconds, `${flooder.length} lines`);
  const counted = flooder.map(({ why }) => Number(why.match(/(\d+) more refusals/)?.[1] ?? 1));
  assert.equal(counted.reduce((sum, count) => sum + count), 5000);
});
