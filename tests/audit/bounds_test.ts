// audit, assert and impact are upper bounds, also on what is spawned or embedded.
import assert from "node:assert/strict";
import { auditPlan } from "../../composer/audit/audit.ts";
import { auditReport } from "../../composer/audit/format_audit.ts";
import { impactOf } from "../../composer/audit/impact.ts";
import { asText } from "../../composer/audit/report.ts";
import { planDiagram } from "../../composer/model/plan_diagram.ts";
import { growthBetween, office } from "./support.ts";

const server = (protocols) =>
  `import * as z from "zod";
  import { defineProtocol, defineResource, defineServer } from "bulkhead";
  const Key = defineResource("KEY", { turn: {} });
  const Ring = defineResource("RING", { first: { output: Key } });
  const Token = defineResource("TOKEN", {});
  const service = (name, methods, resources) => defineProtocol({ name, version: "1.0", methods, resources });
  export default defineServer({ provides: { ${protocols} }, usesDirectory: true, init() {} });`;

const ADMIN = 'admin: service("admin", {}, [Key, Ring])';
const client = (rdes, more) => ({ main: "any.ts", rdes, ...more });
const auditOf = ({ plan }) => Object.fromEntries(auditPlan(plan).pds.map((pd) => [pd.name, pd]));
const messages = ({ diagnostics }) => diagnostics.map(({ message }) => message).join("\n");
const killed = ({ plan }, name) =>
  impactOf(plan, plan.pds.find((pd) => pd.name === name)).killed
    .map(({ pd, certain }) => certain ? pd : `${pd}?`);

Deno.test("what a service gives follows from the schemas, not from its list", async () => {
  const lobby = (output) =>
    server(`${ADMIN}, lobby: service("lobby", { get: { output: ${output} } })`);
  using shop = office({
    "nested.ts": lobby("z.array(Ring)"),
    "open.ts": lobby("z.unknown()"),
    "plain.ts": lobby("z.string()"),
    "taker.ts": server('taker: service("taker", { take: { input: Key } })'),
  });
  const openToTaker = async (plugin, rdes = {}) => {
    const { other } = auditOf(
      await shop.draft({
        pds: { vault: { rdes }, other: null, app: client({ a: "vault", b: "taker" }) },
        servers: {
          vault: { pd: "vault", plugin, policy: "guard" },
          taker: { pd: "other", plugin: "taker.ts" },
        },
        policies: { guard: { services: { admin: "deny" } } },
      }),
    );
    return other.calls.flatMap(({ methods }) => methods.map(({ name }) => name));
  };
  assert.deepEqual(await openToTaker("nested.ts"), ["KEY.turn", "RING.first"]);
  assert.deepEqual(await openToTaker("open.ts"), ["KEY.turn", "RING.first"]);
  assert.deepEqual(await openToTaker("plain.ts"), []);
  assert.ok((await openToTaker("plain.ts", { out: "taker" })).includes("KEY.turn"));
});

Deno.test("impact counts whoever can hold something, even if it can call nothing", async () => {
  using shop = office({ "tokens.ts": server('tokens: service("tokens", {}, [Token])') });
  const system = (policy, rde) => ({
    pds: { host: null, other: null, app: client({ a: rde, b: "time" }) },
    servers: {
      tokens: { pd: "host", plugin: "tokens.ts", policy: "guard" },
      time: { pd: "other", plugin: "clock.ts" },
    },
    policies: { guard: policy },
    cleanup: { pdDepth: 1 },
  });
  const onlyApp = { connect: { sid: "app" } };
  assert.deepEqual(killed(await shop.draft(system({}, "tokens")), "host"), ["app", "other?"]);
  assert.deepEqual(killed(await shop.draft(system(onlyApp, "tokens")), "host"), ["app"]);
  const delegable = { server: "tokens", delegate: true };
  assert.deepEqual(killed(await shop.draft(system(onlyApp, delegable)), "host"), ["app", "other?"]);
});

const SPAWNING = {
  capabilities: { Web: { net: ["example.com:443"] }, Disk: { read: ["data"] } },
  pds: {
    store: { capabilities: ["Disk"] },
    app: client({}, { spawns: ["job"] }),
    job: { start: "spawned", capabilities: ["Web"], rdes: { notes: "kv" } },
  },
  servers: { kv: { pd: "store", plugin: "notes.ts", policy: "guard" } },
  policies: { guard: { connect: { sid: "job@admin" } } },
};
const changed = (pds, more) => ({ ...SPAWNING, pds: { ...SPAWNING.pds, ...pds }, ...more });

Deno.test("a spawner has all that its templates have, under any instance's sid", async () => {
  using shop = office();
  const draft = await shop.draft({
    ...SPAWNING,
    assert: [{ pds: ["app"], neverHas: ["net"], neverReaches: ["kv"] }],
    cleanup: { pdDepth: 1 },
  });
  assert.match(
    messages(draft),
    /app -> spawns job -> Web -> net\n.*app -> kv \(as an instance of job\)/,
  );
  const text = asText(auditReport(auditPlan(draft.plan)));
  assert.match(text, /net +example.com:443 \(from Web, as an instance of job\)/);
  assert.match(text, /calls +kv \(as an instance of job\): notes.open, NOTE.read/);
  assert.match(text, /template +up to 16 instances, spawned by app/);
  assert.ok(auditOf(draft).app.leak);
  assert.deepEqual(killed(draft, "app"), ["job?"]);
  assert.deepEqual(killed(draft, "store"), ["job?"]);
  const { edges } = planDiagram(draft.plan);
  assert.deepEqual(edges.at(-1), { look: "spawn", from: 1, to: 2, labels: ["spawns"] });
});

Deno.test("a plugin that is spawned can hand its own resources to others", async () => {
  using shop = office({ "tenants/a.ts": "" });
  const system = (plugins) =>
    changed({
      app: client({ time: "time" }, { spawns: ["job"] }),
      job: { ...SPAWNING.pds.job, plugins },
      other: null,
    }, {
      servers: { ...SPAWNING.servers, time: { pd: "other", plugin: "clock.ts" } },
      assert: [{ pds: ["other"], neverReaches: ["kv"] }],
    });
  assert.equal(messages(await shop.draft(system([]))), "");
  assert.match(
    messages(await shop.draft(system(["tenants"]))),
    /other -> job@\* \(if passed a handle\) -> kv/,
  );
});

Deno.test("more for a template, a spawner or the sandbox is growth", async () => {
  using shop = office({ "tenants/a.ts": "" });
  const { job } = SPAWNING.pds;
  const grown = async (before, after) =>
    growthBetween(await shop.snapshot(before), await shop.snapshot(after))
      .map(({ pd = "all", message }) => `${pd} ${message}`).join("\n");
  const withTool = (Web) => changed({}, { capabilities: { ...SPAWNING.capabilities, Web } });
  const cases = [
    [changed({ app: client({}) }), SPAWNING, /app gains net [^]*app may now spawn "job"/],
    [SPAWNING, changed({ job: { ...job, plugins: ["tenants"] } }), /job may now run the plugins/],
    [
      SPAWNING,
      changed({ job: { ...job, env: { A: "${A:-a}" } } }),
      /app now receives the variable/,
    ],
    [SPAWNING, changed({ app: { embedded: true, spawns: ["job"] } }), /^app is now embedded/],
    [{ ...SPAWNING, sandbox: "kernel" }, SPAWNING, /^all PDs may now start on a machine/],
    [SPAWNING, withTool({ net: ["example.com:443"], exec: ["ls"] }), /job now has net together/],
    [SPAWNING, SPAWNING, /^$/],
  ];
  for (const [before, after, said] of cases) assert.match(await grown(before, after), said);
});

Deno.test("the embedded PD has everything, and everything ends with it", async () => {
  using shop = office({ "token": "s3cret" });
  const draft = await shop.draft({
    pds: {
      store: null,
      app: { embedded: true, rdes: { notes: "kv" } },
      tool: client({ orders: "orders" }, { env: { T: "${file:token}" } }),
    },
    servers: { kv: { pd: "store", plugin: "notes.ts" }, orders: { pd: "app" } },
    assert: [{ pds: ["app"], neverHas: ["net"] }],
    cleanup: { pdDepth: "all" },
  });
  assert.match(messages(draft), /app is embedded, and so is not sandboxed/);
  const { app, tool } = auditOf(draft);
  assert.deepEqual([app.embedded, app.secretFiles, tool.secretFiles], [
    true,
    ["${file:token}"],
    [],
  ]);
  assert.deepEqual(tool.calls[0].methods.map(({ name }) => name), ["*"]);
  assert.deepEqual(tool.leak.network.path, ["tool", "orders"]);
  assert.deepEqual(killed(draft, "app").sort(), ["store", "tool"]);
  assert.deepEqual(killed(draft, "store"), ["tool?"]);
});

Deno.test("a standard gateway that listens on loopback is no leak, and all else is", async () => {
  using shop = office();
  const leakPath = async (net, { web, config } = {}) => {
    const draft = await shop.draft({
      capabilities: { Listen: { net }, Disk: { read: ["data"] } },
      pds: {
        store: { capabilities: ["Disk"] },
        web: { capabilities: ["Listen"], rdes: { notes: "kv" }, ...web },
      },
      servers: {
        kv: { pd: "store", plugin: "notes.ts" },
        gateway: { pd: "web", plugin: "std:http", config: { routes: {}, ...config } },
      },
    });
    return auditOf(draft).web.leak?.path.join(" -> ");
  };
  const by = (host) => `read ./data -> kv -> web -> net ${host}`;
  const own = "127.0.0.1:8080";
  assert.equal(await leakPath([own]), undefined);
  assert.equal(await leakPath([own, "127.0.0.1:5432"]), by("127.0.0.1:5432"));
  assert.equal(await leakPath([own], { web: { main: "script.ts" } }), by(own));
  const config = { host: "0.0.0.0", token: "0123456789abcdef" };
  assert.equal(await leakPath([":8080"], { config }), by(":8080"));
});
