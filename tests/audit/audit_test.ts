import assert from "node:assert/strict";
import { auditPlan } from "../../composer/audit/audit.ts";
import { auditReport } from "../../composer/audit/format_audit.ts";
import { impactOf } from "../../composer/audit/impact.ts";
import { asMarkdown } from "../../composer/audit/report.ts";
import { bulkhead } from "../support/cli.ts";
import { office, toYaml } from "./support.ts";

async function auditOf(shop, system, variables) {
  const { pds } = auditPlan((await shop.draft(system, variables)).plan);
  return Object.fromEntries(pds.map((pd) => [pd.name, pd]));
}

const routes = ({ calls }) => calls.map(({ server, route }) => `${server} ${route}`);
const client = (rdes, more) => ({ main: "any.ts", rdes, ...more });

const NOTES = {
  capabilities: {
    Erase: null,
    Disk: { read: ["data"], write: ["data"], env: ["LD_PRELOAD"] },
    Web: { net: ["example.com:443"] },
  },
  pds: {
    store: { capabilities: ["Disk"] },
    app: client({ notes: { server: "kv", delegate: true } }, { capabilities: ["Web"] }),
    idle: { main: "script.ts", args: ["${TOKEN}"] },
  },
  servers: { kv: { pd: "store", plugin: "notes.ts", policy: "guard", mayPanic: true } },
  policies: { guard: { methods: { "NOTE.read": { check: "owner" } }, default: "allow" } },
};

Deno.test("audit shows each PD's authority as text and as JSON", async () => {
  using shop = office({ "system.yaml": toYaml(NOTES) });
  const run = (...args) =>
    bulkhead(["audit", "system.yaml", ...args], { cwd: shop.path, env: { TOKEN: "s3cret" } });
  const { code, stdout } = await run();
  assert.equal(code, 0);
  assert.equal(
    stdout,
    `Authority in test

PD store
  hosts         kv
  capabilities  Disk
  read          ./data (from Disk)
  write         ./data (from Disk)
  may panic     app (as kv)

PD app
  LEAK RISK     can read private data (read, by app -> kv) and reach the network (its own net)
  leak path     read ./data -> kv -> app -> net example.com:443
  capabilities  Web
  net           example.com:443 (from Web)
  calls         kv: notes.open, NOTE.read (conditional: check owner)
  delegates     notes (to kv)

PD idle
  permissions   none
  variables     TOKEN
`,
  );
  const [, app] = JSON.parse((await run("--json")).stdout).pds;
  assert.deepEqual(app.calls[0].methods, [
    { name: "notes.open", conditional: false },
    { name: "NOTE.read", conditional: true, condition: "check owner" },
  ]);
});

Deno.test("Markdown keeps names as text", async () => {
  using shop = office();
  const name = "<img src=x>|[a](https://b.c) @all `x`";
  const { plan } = await shop.draft({
    capabilities: { [name]: { net: true } },
    pds: { app: { main: "script.ts", capabilities: [name] } },
  });
  const shown = "\\<img src=x\\>\\|\\[a\\](https\\://b.c) @<!---->all \\`x\\`";
  assert.equal(
    asMarkdown(auditReport(auditPlan(plan))),
    `## Authority in test\n\n### PD app\n\n| What | Detail |\n| --- | --- |
| capabilities | ${shown} |\n| net | no limit (from ${shown}) |`,
  );
});

Deno.test("reach goes through servers, and stops at one with no open method", async () => {
  using shop = office();
  const system = (rule) => ({
    pds: { app: client({ a: "front" }), mid: { rdes: { next: "back" } }, end: null },
    servers: {
      front: { pd: "mid", plugin: "relay.ts", policy: "p" },
      back: { pd: "end", plugin: "clock.ts" },
      admin: { pd: "end", plugin: "clock.ts" },
    },
    policies: { p: { default: rule } },
  });
  assert.deepEqual((await auditOf(shop, system("allow"))).app.reaches, [
    { server: "back", path: ["app", "front", "back"] },
    { server: "admin", path: ["app", "front", "back", "admin (in the same PD)"] },
  ]);
  assert.deepEqual((await auditOf(shop, system("deny"))).app.reaches, []);
});

Deno.test("a handle or a global session can pass to whoever is in touch and admitted", async () => {
  using shop = office();
  const system = (kv, connect = "allow") => ({
    pds: { app: client({ a: "kv", b: "time" }), store: null, helper: null, apart: client({}) },
    servers: {
      kv: { pd: "store", plugin: "notes.ts", policy: "p", ...kv },
      time: { pd: "helper", plugin: "clock.ts" },
    },
    policies: { p: { connect } },
  });
  const { helper, apart, store } = await auditOf(shop, system());
  assert.deepEqual([helper, apart, store].map(routes), [["kv handle"], [], []]);
  assert.deepEqual(helper.calls[0].methods.map(({ name }) => name), ["NOTE.read"]);
  const global = (await auditOf(shop, system({ sessions: "global" }))).helper;
  assert.deepEqual(routes(global), ["kv session"]);
  assert.deepEqual(global.calls[0].methods.map(({ name }) => name), ["notes.open", "NOTE.read"]);
  assert.deepEqual(routes((await auditOf(shop, system({}, { sid: "app" }))).helper), []);
});

Deno.test("a delegate RDE goes to whoever its holder can come to talk to, and no further", async () => {
  using shop = office();
  const { helper, neighbour } = await auditOf(shop, {
    pds: {
      app: client({ gift: { server: "secret", delegate: true }, a: "time" }),
      neighbour: client({ a: "time" }),
      helper: null,
      end: null,
    },
    servers: {
      secret: { pd: "end", plugin: "clock.ts" },
      time: { pd: "helper", plugin: "clock.ts" },
    },
  });
  assert.deepEqual([helper, neighbour].map(routes), [["secret delegated"], ["time rde"]]);
});

Deno.test("an endpoint goes to the PD of a server in use", async () => {
  using shop = office();
  const { app, used } = await auditOf(shop, {
    pds: { app: client({ a: "time" }), user: { rdes: { next: "time" } }, used: null },
    servers: {
      hidden: { pd: "user", plugin: "relay.ts", anonymous: true },
      time: { pd: "used", plugin: "clock.ts" },
    },
  });
  assert.deepEqual([app, used].map(routes), [["time rde"], ["hidden endpoint"]]);
});

Deno.test("assertions fail with the path, and hold once it is cut", async () => {
  using shop = office();
  const failures = async (connect, grant) => {
    const { diagnostics } = await shop.draft({
      capabilities: { Tool: grant },
      pds: { app: client({ a: "kv", b: "time" }), store: null, helper: { capabilities: ["Tool"] } },
      servers: {
        kv: { pd: "store", plugin: "notes.ts", policy: "p" },
        time: { pd: "helper", plugin: "clock.ts" },
      },
      policies: { p: { connect } },
      assert: [{ pds: ["helper"], neverHas: ["net"], neverReaches: ["kv"] }],
    });
    return diagnostics.filter(({ severity }) => severity === "error").map(({ message }) => message);
  };
  assert.deepEqual(await failures("allow", { run: ["curl"] }), [
    'the PD "helper" must never have net, but does: helper -> Tool -> run, which gives all',
    'the PD "helper" must never reach "kv", but can: helper -> kv (if passed a handle)',
  ]);
  assert.deepEqual(await failures({ sid: "app" }, { read: ["data"] }), []);
});

Deno.test("audit lists what is bundled from outside, and shows no variable's value", async () => {
  using shop = office({
    "s3cret/lib.ts": "export const one = 1;",
    "app/main.ts": `import { one } from "../s3cret/lib.ts"; import "tiny"; console.log(one);`,
    "app/package.json": '{ "dependencies": { "tiny": "1.0.0" } }',
    "app/node_modules/tiny/package.json": '{ "name": "tiny", "version": "1.0.0" }',
    "app/node_modules/tiny/index.js": "console.log(1);",
  });
  Deno.symlinkSync("../s3cret", shop.join("app/link"));
  const system = toYaml({
    name: "${DIR}",
    sources: ["../${DIR}"],
    capabilities: { A: { read: ["link", "./a/../${DIR}/"], net: ["${HOST}:80", "b.com:80"] } },
    pds: { app: { main: "main.ts", capabilities: ["A"], vid: "${HOST}" } },
  });
  const { plan } = await shop.check(
    system,
    { DIR: "s3cret", HOST: "S3CRET.com" },
    "app/system.yaml",
  );
  const audit = auditPlan(plan);
  assert.doesNotMatch(JSON.stringify(audit), /s3cret/i);
  const [{ permissions, outsideFiles, packages }] = audit.pds;
  assert.deepEqual(permissions.map(({ scope }) => scope), [
    "./link",
    "./a/../${DIR}/",
    "${HOST}:80",
    "b.com:80",
  ]);
  assert.deepEqual([outsideFiles, packages], [["../${DIR}/lib.ts"], ["tiny@1.0.0"]]);
});

/** disk <- fs <- db <- app, where each server admits only the next PD. */
function storage(cleanup) {
  const server = (pd, next) => [pd, { pd, plugin: "notes.ts", policy: next }];
  const only = (sid) => [sid, { connect: { sid } }];
  return {
    pds: {
      disk: null,
      fs: { rdes: { a: "disk" } },
      db: { rdes: { a: "fs" } },
      app: client({ a: "db" }),
    },
    servers: Object.fromEntries([server("disk", "fs"), server("fs", "db"), server("db", "app")]),
    policies: Object.fromEntries(["fs", "db", "app"].map(only)),
    cleanup,
  };
}

Deno.test("impact follows the cleanup policy", async () => {
  using shop = office();
  const rows = [
    [0, 0, "", "disk"],
    [0, 1, "", "disk fs?"],
    [0, 2, "", "disk fs? db?"],
    [1, 1, "fs", "disk fs"],
    [1, 2, "fs", "disk fs db?"],
    [2, 0, "fs db", "disk fs db"],
    ["all", 0, "fs db app", "disk fs db"],
  ];
  for (const [pdDepth, spaceDepth, ...expected] of rows) {
    const { plan } = await shop.draft(storage({ pdDepth, spaceDepth }));
    const { killed, deletedSpaces } = impactOf(plan, plan.pds[0]);
    const list = (items) =>
      items.map(({ pd, space, certain }) => (pd ?? space.split("/")[0]) + (certain ? "" : "?"));
    assert.deepEqual([list(killed).join(" "), list(deletedSpaces).join(" ")], expected);
  }
});

Deno.test("impact tells holders without an RDE from certain dependents", async () => {
  const system = storage({ pdDepth: 1 });
  system.policies.fs.connect = "allow";
  using shop = office({ "system.yaml": toYaml(system) });
  const run = (pd) => bulkhead(["impact", "system.yaml", pd], { cwd: shop.path });
  assert.equal(
    (await run("disk")).stdout,
    `A crash of disk

For certain
  kills         fs
  deletes       disk/NOTE, fs/NOTE
  RDEs removed  none

Depending on what is held and mapped at the time
  kills         db, app
  deletes       db/NOTE
`,
  );
  const { code, stderr } = await run("dsik");
  assert.equal(code, 1);
  assert.match(stderr, /no PD is named "dsik"; did you mean "disk"\?/);
});

Deno.test("a leak that needs another PD's help is told apart", async () => {
  using shop = office();
  const { plan } = await shop.draft({
    capabilities: { Disk: { read: ["./data"] }, Web: { net: true } },
    pds: {
      app: client({ a: "kv", b: "time" }),
      store: { capabilities: ["Disk"] },
      helper: { capabilities: ["Web"] },
    },
    servers: {
      kv: { pd: "store", plugin: "notes.ts" },
      time: { pd: "helper", plugin: "clock.ts" },
    },
  });
  const labels = asMarkdown(auditReport(auditPlan(plan))).match(/PD \w+|LEAK RISK|latent leak/g);
  assert.deepEqual(labels, ["PD app", "LEAK RISK", "PD store", "PD helper", "latent leak"]);
});
