// Random grants and policies are booted side by side in one system, and each PD tries everything.
// Then, for every pair of them, whatever one could do and the other could not must be growth.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { auditPlan } from "../../composer/audit/audit.ts";
import { bulkhead } from "../support/cli.ts";
import { growthBetween, office, toYaml } from "./support.ts";

const CASES = 20;
const FILES = ["d/a/f", "d/a/b/f", "d/ab/f", "e/f"];
const VARIABLES = { APP: "1", APP_A: "1", APP_B: "1", OTHER: "1" };

const CODE = {
  "vault.ts": `import { defineProtocol, defineResource } from "bulkhead";
    export const Box = defineResource("BOX", { peek: {}, poke: { requires: ["B"] } });
    export const vault = defineProtocol({
      name: "vault", version: "1.0", resources: [Box], methods: { open: { output: Box }, peek: {} },
    });`,
  "server.ts": `import { defineServer } from "bulkhead";
    import { Box, vault } from "./vault.ts";
    export default defineServer({
      provides: { vault },
      checks: { yes: () => true, no: () => false },
      actions: { waive: () => true },
      init: () => ({
        vault: (session) => ({ open: () => session.give(Box, { peek() {}, poke() {} }), peek() {} }),
      }),
    });`,
  "probe.ts": `import { defineMain } from "bulkhead";
    import { vault } from "./vault.ts";
    export default defineMain({
      uses: { vault },
      async run({ rdes, args }) {
        const could = [];
        const attempt = async (what, act) => {
          try {
            const result = await act();
            could.push(what);
            return result;
          } catch {}
        };
        for (const file of ${JSON.stringify(FILES)}) {
          await attempt("read " + file, () => Deno.readFile(file));
          await attempt("write " + file, () => Deno.writeTextFile(file, ""));
        }
        for (const name of ${JSON.stringify(Object.keys(VARIABLES))}) {
          await attempt("env " + name, () => Deno.env.get(name).length);
        }
        for (const name of ["hostname", "osRelease"]) await attempt("sys " + name, () => Deno[name]());
        for (const port of args) {
          await attempt("net " + port, async () =>
            (await Deno.connect({ hostname: "127.0.0.1", port: Number(port) })).close());
        }
        const session = await rdes.vault.connect().catch(() => {});
        await attempt("call vault.peek", () => session.peek());
        const box = await attempt("call vault.open", () => session.open());
        await attempt("call BOX.peek", () => box.peek());
        await attempt("call BOX.poke", () => box.poke());
        console.log(JSON.stringify(could));
      },
    });`,
};

function arbitraryCase(ports) {
  const some = (...values) => fc.subarray(values, { maxLength: 2 });
  const optional = (model) => fc.record(model, { requiredKeys: [] });
  const paths = some("d", "./d/a/", "d/a/b", "d/x/../ab", "d/a/f", "e");
  const hosts = ["127.0.0.1", "127.0.0.0/8", `:${ports[0]}`, ...ports.map((n) => `127.0.0.1:${n}`)];
  const conditions = {
    capabilities: some("A", "B"),
    vid: fc.constantFrom("acme", "other"),
    check: fc.constantFrom("yes", "no"),
  };
  const rule = fc.oneof(
    fc.constantFrom("allow", "allow", "deny", "unsupported"),
    optional({ ...conditions, onFail: fc.constantFrom("fail", "waive") }),
  );
  return fc.record({
    grants: optional({
      read: paths,
      write: paths,
      net: fc.oneof(some(...hosts), fc.constant(true)),
      env: some("APP", "APP*", "APP_*", "APP_A", "OTHER"),
      sys: some("hostname", "osRelease"),
    }),
    labels: some("A", "B"),
    policy: fc.record({
      // Any other connect rule that fails is an error, and the system would not boot.
      connect: fc.oneof(fc.constant("allow"), fc.record({ check: conditions.check })),
      services: fc.oneof(fc.constant({}), optional({ vault: rule })),
      methods: optional({ "peek": rule, "BOX.*": rule, "BOX.peek": rule }),
      default: fc.oneof(fc.constant("allow"), rule),
    }),
  }, { noNullPrototype: true });
}

/** Whether the grant that a message starts with is one that allows the act. */
function mentions(word, kind, name) {
  const grant = word.replace(/,$/, "");
  if (kind === "net") return !grant.includes(":") || grant.endsWith(`:${name}`);
  if (kind === "read" || kind === "write") return `./${name}/`.startsWith(`${grant}/`);
  return grant.endsWith("*") ? name.startsWith(grant.slice(0, -1)) : grant === name;
}

/** Each case has a PD, a server and a policy of its own. */
function systemOf(cases, ports) {
  const each = (make) => Object.fromEntries(cases.map(make));
  return {
    capabilities: { A: null, B: null, ...each(({ grants }, n) => [`G${n}`, grants]) },
    pds: {
      host: null,
      ...each(({ labels }, n) => [`p${n}`, {
        main: "probe.ts",
        args: ports,
        vid: "acme",
        capabilities: [`G${n}`, ...labels],
        rdes: { vault: `s${n}` },
      }]),
    },
    servers: each((_, n) => [`s${n}`, { pd: "host", plugin: "server.ts", policy: `P${n}` }]),
    policies: each(({ policy }, n) => [`P${n}`, policy]),
  };
}

Deno.test("whatever becomes possible in a real sandbox is reported as growth", async () => {
  using shop = office({ ...CODE, ...Object.fromEntries(FILES.map((file) => [file, ""])) });
  using first = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using second = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const ports = [first.addr.port, second.addr.port];
  const cases = await fc.sample(arbitraryCase(ports), { seed: 6, numRuns: CASES });

  shop.write("all.yaml", toYaml(systemOf(cases, ports)));
  const { code, output } = await bulkhead(["up", "all.yaml"], { cwd: shop.path, env: VARIABLES });
  assert.equal(code, 0, output);
  const versions = [];
  for (const [n, each] of cases.entries()) {
    const could = new Set(JSON.parse(output.match(`\\[p${n}\\] +(\\[.*\\])`)[1]));
    versions.push({ n, could, snapshot: await shop.snapshot(systemOf([each], ports)) });
  }
  const methodsOf = ({ snapshot }) =>
    auditPlan(snapshot.plan).pds[1].calls.flatMap(({ methods }) => methods);

  const exercised = new Set();
  for (const after of versions) {
    const listed = methodsOf(after);
    for (const act of after.could) {
      const [kind, name] = act.split(" ");
      if (kind === "call") {
        assert.ok(listed.some((each) => each.name === name), `${after.n} ${act}`);
      }
    }
    for (const { name } of listed.filter(({ conditional }) => !conditional)) {
      const tried = name.startsWith("vault") || after.could.has("call vault.open");
      assert.equal(after.could.has(`call ${name}`), tried, `${after.n} is said to call ${name}`);
    }
    for (const before of versions) {
      const said = growthBetween(before.snapshot, after.snapshot).map(({ message }) => message);
      if (before === after) assert.deepEqual(said, []);
      for (const act of after.could.difference(before.could)) {
        const [kind, name] = act.split(" ");
        // A method that was open all along comes within reach when its resource can be had.
        const names = before.could.has("call vault.open") || !name.startsWith("BOX")
          ? [name]
          : [name, "vault.open"];
        const reports = (message) =>
          kind === "call"
            ? message.startsWith("may now call") && names.some((each) => message.includes(each))
            : message.startsWith(`gains ${kind}`) && mentions(message.split(" ")[2], kind, name);
        assert.ok(said.some(reports), `${before.n} to ${after.n}: ${act} is not in ${said}`);
        exercised.add(kind);
      }
    }
  }
  assert.deepEqual([...exercised].sort(), ["call", "env", "net", "read", "sys", "write"]);
});
