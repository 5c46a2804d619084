import assert from "node:assert/strict";
import { run, runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `
    const methods = {
      echo: { input: z.unknown(), output: z.unknown() },
      add: { input: z.object({ a: z.int(), b: z.int().default(1) }), output: z.int() },
      next: { output: z.int() },
      doubled: { input: z.int().transform((n) => n * 2), output: z.int().transform((n) => n + 1) },
      user: { output: z.object({ name: z.string() }) },
      users: { output: z.array(z.union([z.int(), z.object({ name: z.string(), age: z.int().default(7) })])) },
      offSchema: { output: z.int() },
      fail: { input: z.string() },
      relay: {},
      hang: {},
      aborted: { output: z.array(z.string()) },
      secret: { requires: ["Secret"] },
      who: { output: z.unknown() },
      big: { input: z.int(), output: z.instanceof(Uint8Array) },
      short: { input: z.array(z.string().min(1)) },
    };
    export const calc = defineProtocol({ name: "calc", version: "2.3", oldest: "1.5", errors: ["TOO_BIG"], methods });
    export const at = (version, extra) => defineProtocol({ ...calc, version, oldest: undefined, methods: { ...methods, ...extra } });
    export const broken = defineProtocol({ name: "broken", version: "1.0", methods: {} });
    export const guarded = defineProtocol({ name: "guarded", version: "1.0", methods: {
      open: {}, denied: {}, absent: {}, bySid: {}, byVid: {}, byCapability: {}, unlisted: {}, strict: { requires: ["Secret"] },
    } });`,
  "server.ts": `export default defineServer({
    provides: { calc, broken },
    uses: { guarded },
    config: z.object({ start: z.int().default(10) }),
    init({ config, rdes }) {
      const aborted = [];
      return {
        broken() { throw new Error("no session today"); },
        calc(session) {
          let count = config.start;
          return {
            echo: (value) => value,
            add: ({ a, b }) => a + b,
            next: () => count++,
            doubled: (n) => n,
            user: () => ({ name: "a", password: "hunter2" }),
            users: () => [1, { name: "a", password: "hunter2" }],
            offSchema: () => "seven",
            fail(code) { throw code === "plain" ? new Error("the key is 1234") : new CallError(code, "as asked"); },
            relay: async () => (await rdes.guarded.connect()).denied(),
            hang: (_, { signal }) => new Promise(() => signal.onabort = () => aborted.push(signal.reason.code)),
            aborted: () => aborted,
            secret() {},
            who: (_, call) => ({ ...call.client, version: session.version }),
            big: (size) => new Uint8Array(size),
            short() {},
          };
        },
      };
    },
  });`,
  "guarded.ts": `export default defineServer({ provides: { guarded }, init: () => ({
    guarded: () => Object.fromEntries(Object.keys(guarded.methods).map((name) => [name, () => {}])),
  }) });`,
};

const description = {
  capabilities: { Basic: {}, Secret: {}, Other: {} },
  pds: {
    host: { rdes: { guarded: "guarded" } },
    app: {
      main: "./app.ts",
      sid: "s1",
      vid: "v1",
      capabilities: ["Basic"],
      rdes: { calc: "calc", guarded: "guarded" },
    },
  },
  servers: {
    calc: { pd: "host", plugin: "./server.ts" },
    guarded: { pd: "host", plugin: "./guarded.ts", policy: "rules" },
  },
  policies: {
    rules: {
      methods: {
        "guarded.open": "allow",
        open: "deny",
        denied: "deny",
        absent: "unsupported",
        bySid: { sid: "s1", vid: "v1" },
        byVid: { sid: "s1", vid: "v2" },
        byCapability: { capabilities: ["Basic", "Secret", "Other"] },
        strict: "allow",
      },
      default: "deny",
    },
  },
};

Deno.test("calls between two PDs", async (t) => {
  const { output, stderr } = await runCases(t, { description, files, uses: "{ calc, guarded }" }, {
    "carry every value type": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      const value = {
        plain: [
          1,
          -0,
          1.5,
          NaN,
          -Infinity,
          null,
          undefined,
          true,
          "é😀\ud800",
          "\ufeffx".repeat(40),
        ],
        big: [0n, -(2n ** 80n)],
        date: new Date(5),
        map: new Map([[{ a: 1 }, new Set([[1]])]]),
        bytes: Uint8Array.of(1, 2),
        odd: JSON.parse('{"__proto__":{"x":1},"constructor":2}'),
      };
      assert.deepEqual(await s.echo(value), value);
    },
    "copy a message as it is sent": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      const value = { bytes: Uint8Array.of(1) };
      const reply = s.echo(value);
      value.bytes[0] = 2;
      assert.equal((await reply).bytes[0], 1);
    },
    "refuse what a message cannot carry, and go on": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      for (const value of [() => {}, Symbol(), /x/, { deep: [new Float64Array(1)] }]) {
        assert.equal(await codeOf(s.echo(value)), "INVALID_ARGUMENT");
      }
      const cycle = {};
      cycle.cycle = cycle;
      assert.equal(await codeOf(s.echo(cycle)), "LIMIT_EXCEEDED");
      assert.equal(await s.echo(1), 1);
    },
    "carry 16 MiB and no more, either way": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      const most = 16 * 2 ** 20;
      assert.equal((await s.echo(new Uint8Array(most))).length, most);
      assert.match((await failure(s.echo(new Uint8Array(most + 1)))).message, /size is 16 MiB/);
      assert.equal(await codeOf(s.echo("é".repeat(most / 2 + 1))), "LIMIT_EXCEEDED");
      assert.equal(await codeOf(s.big(most + 1)), "LIMIT_EXCEEDED");
    },
    "keep state per session": async ({ rdes }) => {
      await using one = await rdes.calc.connect();
      await using two = await rdes.calc.connect();
      assert.deepEqual([await one.next(), await one.next(), await two.next()], [10, 11, 10]);
    },
    "keep their order, and match replies to calls": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      const replies = await Promise.all(Array.from({ length: 5000 }, () => s.next()));
      assert.deepEqual(replies, replies.map((_, index) => 10 + index));
    },
    "validate inputs": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      const error = await failure(s.add({ a: "x" }));
      assert(error instanceof CallError);
      assert.equal(error.code, "INVALID_ARGUMENT");
      assert.match(error.message, /calc\.add: a: .*expected number/);
      assert.equal(await codeOf(s.next({ timeout: 5 })), "INVALID_ARGUMENT");
    },
    "survive an input with millions of faults": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      assert.equal(await codeOf(s.short(new Array(3_500_000).fill(""))), "INVALID_ARGUMENT");
    },
    "apply defaults and transforms once": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      assert.deepEqual([await s.add({ a: 1 }), await s.doubled(5)], [2, 11]);
      assert.deepEqual(await s.users(), [1, { name: "a", age: 7 }]);
    },
    "keep unlisted fields in the server": async ({ directory }) => {
      const prying = at("2.3", { user: { output: z.unknown() }, users: { output: z.unknown() } });
      await using s = await directory.get("calc", prying).connect();
      assert.deepEqual([await s.user(), await s.users()], [{ name: "a" }, [1, { name: "a" }]]);
    },
    "validate replies at both ends": async ({ directory }) => {
      const picky = at("2.3", { next: { output: z.string() }, offSchema: { output: z.unknown() } });
      await using s = await directory.get("calc", picky).connect();
      assert.deepEqual([await codeOf(s.offSchema()), await codeOf(s.next())], [
        "INTERNAL",
        "INTERNAL",
      ]);
    },
    "pass on only the errors that were meant for the client": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      assert.deepEqual({ ...await failure(s.fail("TOO_BIG")) }, {
        name: "CallError",
        code: "TOO_BIG",
      });
      for (const code of ["plain", "UNLISTED", "SERVER_TERMINATED"]) {
        const error = await failure(s.fail(code));
        assert.equal(error.code, "INTERNAL");
        assert.doesNotMatch(error.message, /1234|as asked/);
      }
      assert.equal(await codeOf(s.relay()), "INTERNAL");
    },
    "follow the version rule": async ({ directory }) => {
      for (const version of ["1.5", "1.10", "2.0", "2.3"]) {
        await using s = await directory.get("calc", at(version)).connect();
        assert.equal((await s.who()).version, version);
      }
      for (const version of ["1.4", "2.4", "2.10", "3.0"]) {
        assert.equal(await codeOf(directory.get("calc", at(version)).connect()), "NOT_SUPPORTED");
      }
    },
    "refuse unknown services and methods": async ({ directory }) => {
      assert.equal(await codeOf(directory.get("calc", guarded).connect()), "NOT_SUPPORTED");
      await using s = await directory.get("calc", at("2.3", { toString: {}, novel: {} })).connect();
      assert.deepEqual([await codeOf(s.novel()), await codeOf(s.toString())], [
        "NOT_SUPPORTED",
        "NOT_SUPPORTED",
      ]);
    },
    "let a session fail to open without harm to another": async ({ rdes, directory }) => {
      await using s = await rdes.calc.connect();
      assert.equal(await codeOf(directory.get("calc", broken).connect()), "INTERNAL");
      assert.equal(await s.next(), 10);
    },
    "time out and cancel, and tell the handler": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      assert.equal(await codeOf(s.hang(undefined, { timeout: 20 })), "TIMED_OUT");
      const controller = new AbortController();
      const hanging = s.hang(undefined, { signal: controller.signal });
      await s.next();
      controller.abort();
      assert.equal(await codeOf(hanging), "CANCELLED");
      assert.equal(await codeOf(s.next(undefined, { signal: controller.signal })), "CANCELLED");
      assert.deepEqual(await s.aborted(), ["CANCELLED", "CANCELLED"]);
      assert.equal(await s.next(undefined, { timeout: 2 ** 40 }), 11);
    },
    "end with their session": async ({ rdes }) => {
      const s = await rdes.calc.connect();
      const hanging = codeOf(s.hang());
      await s[Symbol.asyncDispose]();
      assert.deepEqual([await hanging, await codeOf(s.next())], ["CANCELLED", "BAD_HANDLE"]);
    },
    "carry the identity that the composer gave": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      assert.deepEqual(await s.who(), {
        pd: "app",
        sid: "s1",
        vid: "v1",
        capabilities: ["Basic"],
        version: "2.3",
      });
    },
    "need what a method requires, whatever the policy": async ({ rdes }) => {
      await using s = await rdes.calc.connect();
      await using g = await rdes.guarded.connect();
      for (const error of [await failure(s.secret()), await failure(g.strict())]) {
        assert.deepEqual([error.code, error.missing], ["PERMISSION_DENIED", ["Secret"]]);
      }
    },
    "follow a declarative policy": async ({ rdes }) => {
      await using g = await rdes.guarded.connect();
      await g.open();
      await g.bySid();
      assert.deepEqual((await failure(g.byCapability())).missing, ["Secret", "Other"]);
      assert.equal(await codeOf(g.absent()), "NOT_SUPPORTED");
      for (const name of ["denied", "byVid", "unlisted"]) {
        assert.equal(await codeOf(g[name]()), "PERMISSION_DENIED");
      }
    },
  });
  assert.match(
    stderr,
    /\[host\] calc: calc\.fail threw: Error: the key is 1234\n\[host\] +at .*server\.ts:\d+/,
  );
  assert.match(
    output,
    /guarded refused app guarded\.byVid \(policies\.rules\.methods\.byVid\): it needs vid "v2"/,
  );
});

Deno.test("clients that connect at once to a server that is not reading all get their channels", async () => {
  const names = Array.from({ length: 6 }, (_, index) => `c${index}`);
  const client = { main: "./app.ts", rdes: { busy: "busy" } };
  const { code, output } = await run({
    pds: { busy: {}, ...Object.fromEntries(names.map((name) => [name, client])) },
    servers: { busy: { pd: "busy", plugin: "./server.ts" } },
  }, {
    "protocol.ts": 'export const p = defineProtocol({ name: "p", version: "1.0", methods: {} });',
    // It reads its control channel seldom, so sockets and other messages pile up there together.
    "server.ts": `export default defineServer({ provides: { p }, init() {
      setInterval(() => { for (const end = Date.now() + 20; Date.now() < end;); });
      return { p: () => ({}) };
    } });`,
    "app.ts": `export default defineMain({ uses: { busy: p }, async run({ rdes }) {
      await rdes.busy.connect({ timeout: 30_000 });
      await rdes.busy.drop();
    } });`,
  });
  assert.equal(code, 0, output);
});
