import assert from "node:assert/strict";
import { join } from "node:path";
import { upwardFrom } from "../../composer/base/paths.ts";
import * as fc from "fast-check";
import { findCycles } from "../../composer/check/find_cycles.ts";
import { parseHost } from "../../schemas/hosts.ts";
import { SCAN_LIMITS, scanLinks } from "../../composer/base/scan_links.ts";
import { CODE, codes, HEAD, workshop } from "./support.ts";

Deno.test("a plan has every default, and is JSON", async () => {
  using shop = workshop();
  const { diagnostics, plan, files } = await shop.check(
    `${HEAD}
capabilities:
  Erase:
  Data: { read: [./data/, data], write: [data], net: ["example.com:443"], run: false }
  More: { net: true, read: [/etc/../usr/share/bulkhead-absent] }
pds:
  store: { capabilities: [Data, More, ProtServ], restart: { max: 2 }, limits: { memory: 1GiB } }
  app: { main: client.ts, args: ["\${MODE:-quiet}"], vid: acme, rdes: { notes: "!kv" } }
servers:
  "!kv": { pd: store, plugin: notes.ts, priority: low, workers: "\${N}", config: { max: 3 } }
cleanup: { pdDepth: all }`,
    { N: "2" },
  );
  assert.deepEqual(diagnostics, []);
  assert.deepEqual(JSON.parse(JSON.stringify(plan)), plan);
  const [store, app] = plan.pds;
  assert.deepEqual(plan.cleanup, { pdDepth: "all", spaceDepth: 0 });
  assert.deepEqual(store.permissions, {
    read: [shop.join("data"), "/usr/share/bulkhead-absent"],
    write: [shop.join("data")],
    net: true,
  });
  assert.deepEqual(store.restart, { when: "on-failure", max: 2, within: 60_000, backoff: 100 });
  assert.deepEqual(app.restart, { when: "never", max: 5, within: 60_000, backoff: 100 });
  const limits = { memory: 2 ** 29, unresponsive: 30_000, startup: 30_000, shutdown: 5000 };
  assert.deepEqual([app.limits, store.limits], [limits, { ...limits, memory: 2 ** 30 }]);
  assert.deepEqual(app.identity, { pd: "app", sid: "app", vid: "acme", capabilities: [] });
  assert.deepEqual(app.rdes, [{ name: "notes", server: "!kv", delegate: false }]);
  assert.deepEqual([app.args, app.variables, store.variables], [["quiet"], ["MODE"], []]);
  const { bundle: _, manifest, ...server } = store.servers[0];
  assert.equal(manifest.provides[0].name, "notes");
  assert.deepEqual(server, {
    name: "!kv",
    plugin: shop.join("notes.ts"),
    config: { max: 3 },
    sessions: "unsharable",
    priority: -20,
    workers: 2,
    anonymous: false,
    mayPanic: false,
  });
  const read = ["client.ts", "notes.ts", "protocol.ts", "system.yaml"];
  const sought = [...upwardFrom(shop.path)]
    .flatMap((at) => ["deno.json", "deno.jsonc", "package.json"].map((name) => join(at, name)));
  assert.deepEqual(files.sort(), [...read.map((name) => shop.join(name)), ...sought].sort());
});

Deno.test("one run reports every problem, and none twice", async () => {
  using shop = workshop();
  const { diagnostics } = await shop.check(`${HEAD}
pds:
  one: { main: client.ts, limits: { memory: lots }, args: {} }
  two: { main: client.ts, rdes: { notes: nowhere }, capabilities: ["\${UNSET}"] }
  three: 3
  four: { main: client.ts, rdes: { notes: lost } }
  four: {}
servers:
  lost: { plugin: notes.ts }
  broken: { pd: three, plugin: broken.ts, colour: red }
  strict: { pd: three, plugin: notes.ts, config: { max: "\${UNSET}", extra: 1 } }`);
  assert.deepEqual(diagnostics.map(({ line, code }) => `${line} ${code}`), [
    "5 missing-rde",
    "5 bad-size",
    "5 bad-value",
    "6 unknown-server",
    "6 unset-variable",
    "7 bad-value",
    "9 duplicate-name",
    "11 missing-key",
    "12 unknown-key",
    "13 unset-variable",
    "13 bad-config",
    "2 compile-error",
  ]);
});

Deno.test("what looks wrong but is not", async () => {
  using shop = workshop({
    "é, ü/my app.ts": "export {};",
    "browser.ts": `import { defineMain } from "bulkhead";
      export default defineMain({ usesDirectory: true, run() {} });`,
  });
  const fine = [
    // An RDE within one PD.
    `pds: { a: { main: client.ts, rdes: { notes: kv } } }
servers: { kv: { pd: a, plugin: notes.ts } }`,
    // A shared policy whose method, check and panic concern one of its servers.
    `pds: { a: }
servers:
  kv: { pd: a, plugin: notes.ts, policy: p, mayPanic: true }
  time: { pd: a, plugin: clock.ts, policy: p }
policies:
  p: { methods: { now: allow, NOTE.*: { check: owner, onFail: panic } }, default: deny }`,
    // A custom action may still let the client in.
    `pds: { a: , b: { main: client.ts, rdes: { notes: kv } } }
servers: { kv: { pd: a, plugin: notes.ts, policy: p } }
policies: { p: { connect: { sid: a, onFail: ask } } }`,
    // RDEs that are found at run time, or held only to be passed on.
    `pds:
  a:
  b: { main: browser.ts, rdes: { any: time } }
  c: { main: script.ts, rdes: { gift: { server: kv, delegate: true } } }
servers: { kv: { pd: a, plugin: notes.ts, policy: p }, time: { pd: a, plugin: clock.ts } }
policies: { p: { connect: { sid: b } } }`,
  ];
  for (const body of fine) assert.deepEqual((await shop.check(HEAD + body)).diagnostics, [], body);
  const grants = "capabilities: { A: { read: [./data], env: [APP_*], sys: [cpus] } }\n";
  const inCommas = `${HEAD}${grants}pds: { a: { main: my app.ts, capabilities: [A] } }`;
  assert.deepEqual((await shop.check(inCommas, {}, "é, ü/system.yml")).diagnostics, []);
});

Deno.test("a bundle may not take what is granted only to other PDs", async () => {
  using shop = workshop({
    "private/key.json": "1",
    "thief.ts": `import key from "./private/key.json" with { type: "json" }; console.log(key);`,
  });
  const system = (theirs) =>
    `${HEAD}capabilities: { Private: { read: [private] }, Theirs: { read: ${theirs} } }
pds:
  owner: { main: thief.ts, capabilities: [Private] }
  other: { main: thief.ts, capabilities: [Theirs] }`;
  assert.deepEqual(codes(await shop.check(system("[elsewhere]"))), ["import-boundary"]);
  assert.deepEqual(codes(await shop.check(system("[./private/]"))), []);
});

Deno.test("no diagnostic shows a variable's value", async () => {
  using shop = workshop({
    "s3cret-dir/broken.ts": CODE["broken.ts"],
    "echo.ts": `import * as z from "zod";
      import { defineMain } from "bulkhead";
      const config = z.any().superRefine((value, context) =>
        context.addIssue({ code: "custom", message: JSON.stringify(value), path: [value.key] }));
      export default defineMain({ config, run() {} });`,
  });
  Deno.symlinkSync("/usr", shop.join("s3cret-dir/out"));
  const { diagnostics } = await shop.check(
    `${HEAD}
capabilities:
  A: { read: ["\${DIR}", "\${WORD},"], write: ["./\${DIR}/"], net: ["\${WORD}"], sys: ["\${WORD}"] }
pds:
  a: { main: "\${DIR}/broken.ts", capabilities: [A, "\${WORD}"], start: "\${WORD}" }
  b: { main: "\${DIR}/absent.ts", limits: { memory: "\${WORD}" }, sid: "\${WORD}" }
  c: { main: echo.ts, config: { key: "\${WORD}" }, sid: "\${WORD}", rdes: { x: "\${WORD}" } }
servers:
  s: { pd: "\${WORD}", plugin: "std:\${WORD}", policy: "\${WORD}" }`,
    { DIR: "s3cret-dir", WORD: 's3cret "word"' },
  );
  const found = new Set(diagnostics.map(({ code }) => code));
  for (
    const code of ["compile-error", "bad-config", "link-leads-out", "bad-host", "duplicate-sid"]
  ) {
    assert.ok(found.has(code), code);
  }
  assert.doesNotMatch(JSON.stringify(diagnostics), /s3cret/);
});

Deno.test("links that lead out of a grant are warned of, and planned for", async () => {
  using shop = workshop({ "data/sub/file": "", "outside/file": "", "also/file": "" });
  const link = (target, name) => Deno.symlinkSync(target, shop.join(name));
  link("sub/file", "data/inside");
  link("loop", "data/loop");
  link("../also", "data/granted");
  const system = `${HEAD}capabilities: { A: { read: [data, also] } }
pds: { a: { main: script.ts, capabilities: [A] } }`;
  assert.deepEqual(codes(await shop.check(system)), []);

  link("../../outside", "data/sub/out");
  link("../not-yet", "outside/onward");
  const { diagnostics, plan } = await shop.check(system);
  assert.deepEqual(diagnostics.map(({ message }) => message), [
    'the symbolic link data/sub/out leads out of "data", to outside (and 1 more)',
  ]);
  assert.deepEqual(plan.pds[0].links.read.sort(), [shop.join("not-yet"), shop.join("outside")]);
});

Deno.test("the search for links is bounded, and says when it gave up", async () => {
  using shop = workshop({ "big/0": "" });
  const add = (index) => Deno.linkSync(shop.join("big/0"), shop.join(`big/${index}`));
  for (let index = 1; index < SCAN_LIMITS.entriesPerGrant; index++) add(index);
  assert.ok(scanLinks([shop.join("big")]).get(shop.join("big")).complete);
  add("more");
  const result = await shop.check(`${HEAD}capabilities: { A: { read: [big] } }
pds: { a: { main: script.ts, capabilities: [A] } }`);
  assert.deepEqual(codes(result), ["link-scan-incomplete"]);
});

Deno.test("Deno takes every host and sys name that check does", async () => {
  using shop = workshop({ "empty.js": "" });
  const good = [
    "a.com",
    "A.com.:80",
    "*.a.com",
    ":80",
    "10.0.0.0/8",
    "[::1]:0",
    "a_b",
    "1.2.3.4:1",
  ];
  const bad = ["", "*", "a.*.com", "::1", "é.com", "a b", "a/b", "1.2.3.999", "10.0.0.0/8:80"];
  for (const host of good) assert.ok(!("code" in parseHost(host)), host);
  for (const host of [...bad, "unix:80"]) assert.equal(parseHost(host).code, "bad-host", host);
  for (const host of ["a:", "a:-1", "a:1-2", "a:x"]) assert.equal(parseHost(host).code, "bad-port");
  const { diagnostics: [{ hint }] } = await shop.check(`${HEAD}capabilities: { A: { sys: [x] } }
pds: { a: { main: script.ts, capabilities: [A] } }`);
  const names = hint.replace("the names are ", "").split(", ");
  const args = ["run", "--no-config", `--allow-net=${good}`, `--allow-sys=${names}`, "empty.js"];
  assert.ok((await new Deno.Command(Deno.execPath(), { args, cwd: shop.path }).output()).success);
});

Deno.test("a graph has a cycle exactly when one is found", async () => {
  const node = fc.constantFrom(..."abcdef");
  await fc.assert(
    fc.property(fc.array(fc.record({ from: node, to: node }), { maxLength: 9 }), (edges) => {
      let rest = edges;
      for (const _ of edges) rest = rest.filter(({ to }) => rest.some(({ from }) => from === to));
      const cycles = findCycles(edges);
      assert.equal(cycles.length > 0, rest.length > 0);
      for (const cycle of cycles) {
        cycle.forEach(({ to }, index) => assert.equal(to, cycle[(index + 1) % cycle.length].from));
      }
    }),
    { seed: 3, numRuns: 1000 },
  );
});

Deno.test("a chain of 2,000 PDs checks", async () => {
  using shop = workshop();
  const each = (line) => Array.from({ length: 2000 }, (_, n) => line(n)).join("\n");
  const { diagnostics, plan } = await shop.check(`${HEAD}
capabilities:\n${each((n) => `  C${n}: { write: [data/${n}] }`)}
pds:\n${each((n) => `  p${n}: { capabilities: [C${n}], rdes: { next: s${n + 1} } }`)}
  last:
  apart:
servers:\n${each((n) => `  s${n}: { pd: p${n}, plugin: relay.ts }`)}
  s2000: { pd: last, plugin: clock.ts }
  apart: { pd: apart, plugin: clock.ts }
assert: [{ pds: [p0], neverReaches: [apart] }]`);
  assert.deepEqual(diagnostics, []);
  assert.equal(plan.pds.length, 2002);
});
