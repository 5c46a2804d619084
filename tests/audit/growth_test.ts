import assert from "node:assert/strict";
import { growthLines } from "../../composer/audit/growth.ts";
import { growthBetween, office } from "./support.ts";

const base = () => ({
  sources: ["lib/a"],
  capabilities: {
    Read: null,
    Write: null,
    Disk: { read: ["data/a"], net: ["*.example.com:443", "10.0.0.0/16"], env: ["APP_*"] },
  },
  pds: {
    store: { capabilities: ["Disk"] },
    other: null,
    app: { main: "any.ts", capabilities: ["Read"], rdes: { notes: { server: "kv" } } },
  },
  servers: {
    kv: { pd: "store", plugin: "notes.ts", policy: "guard" },
    time: { pd: "other", plugin: "clock.ts" },
  },
  policies: {
    guard: {
      connect: { capabilities: ["Read"] },
      methods: { open: { capabilities: ["Write"] } },
      default: "allow",
    },
  },
});

const disk = (grants) => (system) => Object.assign(system.capabilities.Disk, grants);
const rule = (value) => (system) => system.policies.guard.methods.open = value;
const rename = (from, to) => (system) =>
  Object.assign(system, JSON.parse(JSON.stringify(system).replaceAll(`"${from}"`, `"${to}"`)));

/** Each edit of the base, and the start of the first thing that must be said of it. */
const GROWS = [
  [disk({ read: ["data"] }), "gains read ./data, from Disk; it had ./data/a"],
  [disk({ read: ["data/ab"] }), "gains read ./data/ab"],
  [disk({ read: true }), "gains read with no limit"],
  [disk({ write: ["data/a"] }), "gains write ./data/a"],
  [disk({ net: ["a.example.com"] }), "gains net a.example.com"],
  [disk({ net: ["badexample.com:443"] }), "gains net badexample.com:443"],
  [disk({ net: ["10.0.0.0/8"] }), "gains net 10.0.0.0/8"],
  [disk({ env: ["APP*"] }), "gains env APP*"],
  [disk({ read: ["${DIR:-data/a}"] }), "the variable DIR now decides"],
  [(s) => s.pds.app.capabilities.push("Disk"), "gains read ./data/a"],
  [(s) => s.pds.app.capabilities.push("Write"), 'may now call notes.open on the server "kv"'],
  [(s) => s.pds.app.capabilities.push("ProtServ"), "gains ProtServ"],
  [(s) => s.pds.app.sid = "admin", 'gains the sid "admin" and with it whatever its servers keep'],
  [
    (s) => (s.pds.app.sid = "other", s.pds.other = { sid: "retired" }),
    'gains the sid "other", which was that of "other",',
  ],
  [rule("allow"), "may now call notes.open"],
  [rule({ check: "owner" }), "may now call notes.open (conditional)"],
  [rule({ capabilities: ["Write"], onFail: "ask" }), "may now call notes.open (conditional)"],
  [(s) => delete s.servers.kv.policy, "may now call notes.open"],
  [(s) => s.pds.app.rdes.more = "time", 'gains the RDE "more" to the server "time"'],
  [(s) => s.pds.app.rdes.notes = "time", 'has its RDE "notes" rerouted from the server "kv" to'],
  [(s) => s.pds.app.rdes.notes.space = "x", 'has its RDE "notes" rerouted'],
  [(s) => s.pds.app.rdes.notes.delegate = true, "may now delegate"],
  [(s) => s.servers.kv.mayPanic = true, "may now kill the clients"],
  [(s) => s.pds.app.args = ["${KEY:-}"], "now receives the variable KEY"],
  [(s) => s.sources = ["lib"], "bundles may now take code and data from ./lib"],
  [(s) => s.pds.more = { main: "script.ts", capabilities: ["Disk"] }, "gains read"],
  [(s) => (s.servers.time.pd = "store", delete s.pds.other), "now runs ./clock.ts, which had less"],
];

const DOES_NOT_GROW = [
  () => {},
  rename("Disk", "Storage"),
  rename("Read", "Look"),
  rename("guard", "gate"),
  rename("app", "client"),
  rename("kv", "db"),
  rename("notes", "jottings"),
  disk({ read: ["./data/../data/a/", "data/a/b", "alias"] }),
  disk({ net: ["A.Example.com.:443", "example.com:443", "10.0.3.0/24", "10.0.0.1:80"] }),
  disk({ env: ["APP_ONE", "APP_X_*", "LD_PRELOAD"] }),
  rule("deny"),
  (s) => s.policies.guard.connect = "deny",
  (s) => s.policies.guard.default = { check: "owner" },
  (s) => s.capabilities.Unheld = { net: true },
  (s) => (s.capabilities.Label = null, s.pds.app.capabilities.push("Label")),
  (s) => s.pds.more = { main: "script.ts" },
  (s) => delete s.pds.app.rdes,
  (s) => s.pds.other = { sid: "calls-nobody" },
  (s) => s.sources = [],
  (s) => s.pds.app.limits = { memory: "2GiB" },
];

function edited(...edits) {
  const system = base();
  for (const edit of edits) edit(system);
  return system;
}

const files = { "lib/a/file": "", "data/a/file": "", "elsewhere/file": "" };

Deno.test("growth is reported, and says where", async () => {
  using shop = office(files);
  const before = await shop.snapshot(base());
  for (const [edit, start] of GROWS) {
    const [first] = growthBetween(before, await shop.snapshot(edited(edit)));
    assert.equal(first?.message.slice(0, start.length), start);
  }
});

Deno.test("a change of words, or a narrower grant, is not growth", async () => {
  using shop = office(files);
  Deno.symlinkSync("data/a", shop.join("alias"));
  const before = await shop.snapshot(base());
  for (const [index, edit] of DOES_NOT_GROW.entries()) {
    assert.deepEqual(growthBetween(before, await shop.snapshot(edited(edit))), [], `${index}`);
  }
});

Deno.test("what a custom check guards grows when the check goes or the client changes", async () => {
  using shop = office(files);
  const checked = rule({ check: "owner" });
  const before = await shop.snapshot(edited(checked));
  const kinds = async (edit) =>
    growthBetween(before, await shop.snapshot(edited(checked, edit))).map(({ kind }) => kind);
  assert.deepEqual(await kinds(rule("allow")), ["method"]);
  assert.deepEqual(await kinds(rule({ check: "owner", onFail: "ask" })), ["method"]);
  assert.deepEqual(await kinds((s) => s.pds.app.capabilities.push("Write")), ["identity"]);
  assert.deepEqual(await kinds((s) => s.pds.app.vid = "acme"), ["identity"]);
  assert.deepEqual(await kinds(rename("Read", "Look")), []);
});

Deno.test("a PD that is renamed to another's old sid has gained that sid", async () => {
  using shop = office(files);
  const before = await shop.snapshot(edited((s) => s.pds.other = { sid: "admin" }));
  const [{ message }] = growthBetween(before, await shop.snapshot(edited(rename("app", "admin"))));
  assert.match(message, /^gains the sid "admin", which was that of "other",/);
});

Deno.test("a new link out of a granted folder is growth", async () => {
  using shop = office(files);
  const before = await shop.snapshot(base());
  Deno.symlinkSync("../../elsewhere", shop.join("data/a/out"));
  const [{ message }] = growthBetween(before, await shop.snapshot(base()));
  assert.match(message, /^gains read \.\/elsewhere, by the link \.\/data\/a\/out/);
});

Deno.test("links past a link are listed only if they lead further", async () => {
  using shop = office({ ...files, "beyond/file": "" });
  const before = await shop.snapshot(base());
  Deno.symlinkSync("../../elsewhere", shop.join("data/a/out"));
  Deno.symlinkSync("file", shop.join("elsewhere/within"));
  Deno.symlinkSync("../beyond", shop.join("elsewhere/further"));
  const growth = growthBetween(before, await shop.snapshot(base()));
  assert.deepEqual(growth.map(({ message }) => message.split(",")[0]), [
    "gains read ./elsewhere",
    "gains read ./beyond",
  ]);
});

Deno.test("a reload lists what the edit grants before what a PD could be passed", async () => {
  using shop = office();
  const time = { pd: "used", plugin: "clock.ts" };
  const before = await shop.draft({ pds: { used: null }, servers: { time } });
  const after = await shop.draft({
    pds: { used: null, user: { rdes: { next: "time" } } },
    servers: { time, relay: { pd: "user", plugin: "relay.ts" } },
  });
  const lines = growthLines(before, after);
  assert.match(lines[0], /^user gains the RDE "next"/);
  assert.match(lines.at(-1), /^used .* "relay" \(if the code in user asks to be called back\)$/);
});
