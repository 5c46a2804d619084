// What a spawner and its code exchange, and what the code's author is told.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { deno, projectFolder } from "../scaffold/support.ts";
import { folder } from "../support/cli.ts";
import { runCases } from "../support/system.ts";

const files = {
  "protocol.ts": `
    export const Order = defineResource("ORDER", { total: { output: z.int() }, lines: { stream: z.string() } });
    const tree = z.object({ name: z.string(), get parts() { return z.array(tree).optional(); } });
    export const orders = defineProtocol({ name: "orders", version: "1.0", errors: ["CLOSED"], resources: [Order], methods: {
      list: {
        description: "The orders, oldest first */ oops",
        input: z.object({ since: z.int().describe("A year"), kind: z.enum(["paid", "open"]).default("paid") }),
        output: z.array(z.object({ id: z.int(), at: z.date() })),
      },
      open: { input: z.int(), output: Order },
      find: { input: z.string().optional(), output: tree.optional() },
      "odd-name": { input: z.tuple([z.json(), z.instanceof(Uint8Array)]), output: z.record(z.string(), z.bigint()) },
      purge: { requires: ["Admin"] },
      live: { output: z.int() },
    } });
    export const audit = defineProtocol({ name: "audit", version: "1.0", methods: { who: { output: z.string() } } });
    export const run = async (spawn, code, options) => {
      await using child = await spawn("job", { code, ...options });
      return await child.result;
    };`,
  "orders.ts": `let live = 0;
    export default defineServer({ provides: { orders, audit }, init: () => ({
      audit: ({ client }) => ({ who: () => client.sid }),
      orders: (session) => ({
        list: ({ since }) => [{ id: since, at: new Date(0) }],
        open: (id) => (live++, session.give(Order, { total: () => id, lines: () => ["a", "b"] }, { onFree: () => live-- })),
        find() {}, "odd-name": () => ({}), purge() {},
        live: () => live,
      }),
    }) });`,
};

const description = {
  pds: {
    shop: {},
    app: {
      main: "./app.ts",
      spawns: ["job"],
      rdes: { orders: { server: "orders", delegate: true } },
    },
    job: { start: "spawned", rdes: { orders: "orders" }, instances: { spare: 1 } },
  },
  servers: { orders: { pd: "shop", plugin: "./orders.ts" } },
};

Deno.test("spawned code", async (t) => {
  using cache = folder();
  const env = { BULKHEAD_CACHE: cache.path };
  const { stdout } = await runCases(t, { description, files, uses: "{ orders }", env }, {
    "calls its RDEs, their handles and streams, with no protocol": async ({ spawn }) => {
      const code = `interface Context { rdes: any; input: { since: number } }
        export default async ({ rdes, input }: Context) => {
          await using orders = await rdes.orders.connect();
          using order = await orders.open(7);
          const audit = await rdes.orders.connect({ service: "audit" });
          return [await orders.list(input), await Array.fromAsync(order.lines()), await audit.who()];
        }`;
      assert.deepEqual(
        await run(spawn, code, { input: { since: 2025 }, name: "one" }),
        [[{ id: 2025, at: new Date(0) }], ["a", "b"], "job@one"],
      );
    },
    "takes and returns handles, and leaks none": async ({ spawn, rdes }) => {
      await using s = await rdes.orders.connect();
      const code = `export default async ({ input }) => {
        const orders = await input.rde.connect();
        return new Map([["made", await orders.open(await [...input.set][0].total() + 1)]]);
      }`;
      const given = await s.open(1);
      const result = run(spawn, code, {
        input: { set: new Set([given]), rde: rdes.orders },
        rdes: [],
      });
      given[Symbol.dispose]();
      {
        using made = (await result).get("made");
        assert.equal(await made.total(), 2);
      }
      {
        const code = "export default async ({ rdes }) => (await rdes.orders.connect()).open(1)";
        await using unread = await spawn("job", { code });
        await unread.ended;
      }
      await eventually(async () => await s.live() === 0);
    },
    "fails with words for its author, and the line": async ({ spawn }) => {
      const inMain = (body) => `// first\nexport default async ({ rdes }) => {\n  ${body}\n};`;
      const cases = [
        [
          "type A = 1;\nconst b = (;",
          "INVALID_ARGUMENT",
          /^SyntaxError: Expression expected\n +at line 2: const b = \(;$/,
        ],
        ["let a;\r\nlet a;", "INVALID_ARGUMENT", /already been declared\n +at line 2: let a;$/],
        [
          '\nimport "left-pad";',
          "INVALID_ARGUMENT",
          /import is not allowed[^]*line 2: import "left-pad"/,
        ],
        ["export const main = 1;", "INVALID_ARGUMENT", /must export a function/],
        ['\nthrow new SyntaxError("mine");', "THREW", /^SyntaxError: mine\n +at line 2/],
        [
          inMain('throw new RangeError("boom");'),
          "THREW",
          /^RangeError: boom\n +at line 3: throw new/,
        ],
        [inMain('throw "text";'), "THREW", /it threw text/],
        [
          inMain("await new Promise(() => setTimeout(() => null.x));"),
          "THREW",
          /TypeError[^]*line 3/,
        ],
        [
          inMain("await rdes.order.connect();"),
          "THREW",
          /no RDE "order"; this code has: orders[^]*line 3/,
        ],
        [
          inMain('await Deno.readTextFile("system.yaml");'),
          "THREW",
          /read access to "system.yaml", which[^]*line 3/,
        ],
        [
          inMain("await (await rdes.orders.connect()).purge();"),
          "THREW",
          /PERMISSION_DENIED.*Admin[^]*line 3/,
        ],
        [
          inMain("await (await rdes.orders.connect()).list({});"),
          "THREW",
          /INVALID_ARGUMENT.*since[^]*line 3/,
        ],
        [inMain("return () => 1;"), "THREW", /result cannot be sent.*function/],
        [
          inMain("return new Uint8Array(2 ** 24 + 1);"),
          "LIMIT_EXCEEDED",
          /result cannot be sent.*16 MiB/,
        ],
      ];
      for (const [text, code, message] of cases) {
        await assert.rejects(run(spawn, text), { code, message });
      }
    },
    "is refused before it starts if its options are wrong or too large": async ({ spawn }) => {
      const code = "export default () => 1;";
      const padded = (bytes) => `${code}//`.padEnd(bytes, "x");
      assert.equal(await run(spawn, padded(2 ** 20)), 1);
      for (
        const [options, expected] of [
          [{ code: padded(2 ** 20 + 1) }, "LIMIT_EXCEEDED"],
          [{ code, input: new Uint8Array(2 ** 24 + 1) }, "LIMIT_EXCEEDED"],
          [{ plugin: "a.ts", config: "x".repeat(2 ** 20) }, "LIMIT_EXCEEDED"],
          [{ code, input: () => {} }, "INVALID_ARGUMENT"],
          [{ code, limit: {} }, "INVALID_ARGUMENT"],
          [{ code, plugin: "a.ts" }, "INVALID_ARGUMENT"],
          [{ code, rdes: new Set() }, "INVALID_ARGUMENT"],
          [undefined, "INVALID_ARGUMENT"],
          [{ code, signal: AbortSignal.abort() }, "CANCELLED"],
        ]
      ) assert.equal(await codeOf(spawn("job", options)), expected);
    },
    "has its output kept up to a limit": async ({ spawn }) => {
      const code =
        'export default () => { for (let n = 0; n < 200; n++) console.log("x".repeat(8192)); }';
      await using child = await spawn("job", { code });
      assert.equal(await child.ended, "its code returned");
      const lines = await Array.fromAsync(child.output);
      const leftOut = lines.map((line) => Number(/^\((\d+) lines? w/.exec(line)?.[1] ?? 0));
      const kept = leftOut.filter((count) => count === 0).length;
      assert(kept > 0 && kept <= 128);
      assert.equal(kept + leftOut.reduce((sum, count) => sum + count), 200);
    },
    "hears of a stop if it has read its signal": async ({ spawn }) => {
      const code = `export default ({ signal }) => new Promise((done) => {
        signal.onabort = () => setTimeout(() => done(console.log("tidied")), 20);
        console.log("waiting");
      })`;
      const child = await spawn("job", { code });
      const lines = [];
      for await (const line of child.output) if (lines.push(line) === 1) child.stop();
      assert.deepEqual(lines, ["waiting", "tidied"]);
      assert.equal(await codeOf(child.result), "CANCELLED");
    },
    "has declarations": async ({ spawn }) => {
      await run(spawn, `export default () => "${["no", "trace"].join("-")}" as string`);
      console.log(JSON.stringify(await spawn.types("job")));
    },
  });

  await t.step("is left in no cache", () => {
    for (const entry of readdirSync(cache.path, { recursive: true, withFileTypes: true })) {
      const path = join(entry.parentPath, entry.name);
      if (entry.isFile()) assert(!readFileSync(path).includes("no-trace"), path);
    }
  });

  await t.step("whose declarations carry the descriptions, and type-check", async () => {
    const types = JSON.parse(/^\[app\] (".*interface Context.*)$/m.exec(stdout)[1]);
    for (const words of ["oldest first", "A year", "CLOSED"]) assert(types.includes(words), types);
    using made = projectFolder({
      "code.ts": `${types}
        export default async ({ rdes }: Context) => {
          await using orders = await rdes.orders.connect();
          const [{ at }] = await orders.list({ since: 1 }, { timeout: 5 });
          for await (const line of (await orders.open(at.getTime())).lines()) line.trim();
          (await orders.find())?.parts?.[0].parts?.[0].name.trim();
          (await orders["odd-name"]([{ a: [1] }, new Uint8Array()])).key + 1n;
          (await (await rdes.orders.connect({ service: "audit" })).who()).trim();
          // @ts-expect-error
          orders.list({ since: 1, kind: "lost" });
          // @ts-expect-error
          (await orders.find()).name;
          // @ts-expect-error
          rdes.absent;
        };`,
    });
    await deno(["check", "code.ts"], made);
  });
});
