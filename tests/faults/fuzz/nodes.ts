// Targets for what another node sends: the records of its link, and the messages of its composer.
import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { checkSystem } from "../../../composer/check/check.ts";
import { termsOf } from "../../../composer/supervisor/cluster/terms.ts";
import { createSystem } from "../../../composer/supervisor/supervisor.ts";
import { Peer } from "../../../runtime/link/peer.ts";
import { Session } from "../../../runtime/link/session.ts";
import { folder, ROOT } from "../../support/cli.ts";
import { settled } from "../lone_server.ts";
import { assertSound } from "../sound_model.ts";
import { play } from "./control.ts";
import { anyText, damageBytes, damageData } from "./mutate.ts";

/** One end of a link, whose messages wait in `sent`. */
function linkEnd() {
  const end = { sent: [], heard: [] };
  end.peer = new Peer({
    publish: (message) => end.sent.push(new Uint8Array(message)),
    messageBytes: () => 1024,
    windowBytes: 4096,
    opened() {
      assert(!end.session, "two sessions are open");
      const session = end.session = new Session({
        send: (...record) => end.peer.send(...record),
        heard: (text) => end.heard.push(text),
        bye: (reason) => end.peer.reset(reason),
      });
      return (...record) => session.take(...record);
    },
    closed: () => end.session = undefined,
  });
  return end;
}

/** After any damaged message, two links find each other again, and carry a text whole. */
export async function* link(random) {
  const [a, b] = [linkEnd(), linkEnd()];
  const exchange = async () => {
    await null;
    for (let turns = 0; a.sent.length + b.sent.length > 0; turns++) {
      assert(turns < 1000, "the two never fall silent");
      for (const message of a.sent.splice(0)) b.peer.receive(message);
      for (const message of b.sent.splice(0)) a.peer.receive(message);
    }
  };
  for (;;) {
    for (const end of [a, b, a, b]) {
      end.peer.beat();
      await exchange();
    }
    const text = anyText(random, ['{"type":"synced"}', "é".repeat(600)]).toWellFormed();
    // A damaged record may have left the start of a text behind.
    for (const each of ["", text]) a.session.say(each);
    await exchange();
    assert.equal(b.heard.splice(0).at(-1), text);
    a.session.say("a text");
    await null;
    const damaged = damageBytes(random, a.sent.shift());
    yield damaged;
    b.peer.receive(damaged);
  }
}

const THEIRS = ["store", "pool", "own", "client", "job"];
let plan;

/** A system with every kind of PD, on the nodes a and b. Its broker is never called. */
async function planOnce() {
  const ours = ["steady", "lazy", "courier"];
  const rdes = Object.fromEntries([...ours, "owner", "pool", "own"].map((name) => [name, name]));
  const plugin = join(ROOT, "systems/hello/server.ts");
  const description = {
    ...{ version: 1, name: "fuzz", sources: [dirname(plugin)], cleanup: { spaceDepth: 1 } },
    cluster: { nats: "nats://127.0.0.1:1" },
    pds: {
      steady: { node: "a" },
      lazy: { node: "a", start: "on-demand" },
      courier: { node: "a", rdes: { boxes: { server: "owner", delegate: true } } },
      witness: { node: "a", rdes },
      store: { node: "b" },
      pool: { node: "b" },
      own: { node: "b", start: "per-client" },
      client: { node: "b", rdes, spawns: ["job"] },
      job: { start: "spawned", rdes: { steady: "steady" } },
    },
    servers: {
      ...Object.fromEntries(
        [...ours, "witness", "own", "client"].map((pd) => [pd, { pd, plugin }]),
      ),
      owner: { pd: "store", plugin },
      pool: { pd: "pool", plugin, workers: 2 },
    },
  };
  using dir = folder({ "system.yaml": JSON.stringify(description) });
  const { plan, diagnostics } = await checkSystem(dir.join("system.yaml"));
  assert(plan, JSON.stringify(diagnostics));
  return plan;
}

/**
 * The real supervisor of node a, with its link and its PDs played here. Whatever node b says, the
 * composer throws nothing, ends none of its own PDs, takes b for the home of no other PD, and can stop.
 */
export async function* nodeMessages(random) {
  plan ??= await planOnce();
  const processes = new Set();
  let [composer, session, isOpen] = [undefined, 0, false];
  const hear = (message) =>
    composer.message({ type: "heard", session, text: JSON.stringify(message) });
  const obey = (order) => {
    if (order.type === "start") composer.message({ type: "ready" });
    if (order.type === "ping") composer.message({ type: "pong" });
    if (order.type === "stop") composer.exit({ code: 0, signal: null });
    if (order.type === "close") composer.message({ ...order, type: "closed" });
    if (order.type === "close" && order.session === session) isOpen = false;
    if (order.type === "attach") composer.message({ ...order, type: "detached" });
    const { type, id } = JSON.parse(order.text ?? "{}");
    const value = damageData(random, { resources: [[ownId(random), 0, 1]], server: ownId(random) });
    if (type === "ask" && order.session === session) hear({ type: "answer", id, value });
  };
  const launchLink = (_entry, _sandbox, listener) => {
    composer = listener;
    const send = (order, socket) => (socket?.close(), queueMicrotask(() => obey(order)));
    return { pid: 0, send, signal: () => assert.fail("the link was killed") };
  };
  const system = await createSystem(plan, {
    node: { name: "a", credentials: "", launchLink },
    launcherFor: () => (listener) => play(listener, { random, processes, isHostile: false }),
    stay: true,
  });
  const harmed = [];
  system.subscribe(({ event, pd, orderly, reason }) => {
    if (event === "exit" && !orderly) harmed.push(`${pd}: ${reason}`);
  });
  system.boot();
  while (processes.size < 3) await settled();
  try {
    for (;;) {
      if (!isOpen) {
        isOpen = true;
        composer.message({ type: "opened", session: ++session, node: "b" });
        hear({ type: "hello", terms: termsOf(plan) });
        for (const pd of THEIRS) hear({ type: "unit", unit: anyUnit(random, pd) });
        hear({ type: "synced" });
      }
      const honest = anyMessage(random, [...processes]);
      const message = random.oneIn(40) ? damageData(random, honest) ?? null : honest;
      yield message;
      hear(message);
      await (random.oneIn(10) ? settled() : null);
      if (random.oneIn(50)) assertSound(await system.model());
      assert(system.ps().every(({ pd, node }) => (node === "b") === THEIRS.includes(pd)));
    }
  } finally {
    await system.stop({ now: true });
    await settled();
    assert.deepEqual(harmed, []);
    assert.equal(processes.size, 0, "a process outlived the system");
  }
}

/** An id that node b may give: to one of `THEIRS`, or with `part` 1 to its server. */
function ownId(random, { pd = random.pick(THEIRS), part = random.below(2), life = 0 } = {}) {
  return (10 * life + 2 * THEIRS.indexOf(pd) + part) * 1024 + 1;
}

function anyUnit(random, pd) {
  const [role, name, life] = random.oneIn(3) && {
        pool: [{ worker: { server: "pool", number: 1 } }, "pool/pool#1", 2],
        own: [{ client: "witness" }, "own@witness", 2],
        job: [{ spawned: { kind: "job", capabilities: [], rdes: ["steady"] } }, "job@a", 2],
      }[pd] || [{}, pd, Number(random.oneIn(8))];
  const maps = random.some(1, () => random.pick([`${ownId(random)}:0`, "x"]));
  const spaces = random.some(2, () => ({ id: random.below(3), type: "BOX", maps }));
  const server = { store: "owner", job: name }[pd] ?? pd;
  const servers = pd === "job" && !role.spawned
    ? []
    : [{ id: ownId(random, { pd, part: 1, life }), name: server, spaces }];
  const instance = {
    id: ownId(random, { pd, part: 0, life }),
    serving: true,
    everRan: true,
    servers,
  };
  const state = random.oneIn(8) ? random.pick(["starting", "idle", "failed"]) : "running";
  return { name, pd, state, restarts: 0, ...role, ...!random.oneIn(8) && { instance } };
}

function anyMessage(random, processes) {
  const { setup } = random.pick(processes);
  const anyId = () => random.pick([ownId(random), setup.process, setup.servers[0].id]);
  const from = random.oneIn(100) ? anyId() : ownId(random, { part: 0 });
  const [id, ticket, server, to] = [random.below(4), random.below(4), anyId(), anyId()];
  const name = random.pick(["steady", "lazy", "courier", "owner", "__proto__"]);
  const rde = { name, server: name, endpoint: random.oneIn(8) ? server : undefined };
  const depth = random.pick([0, 1, "all"]);
  const request = random.pick([
    { type: "connect", client: from, rde },
    { type: "reach", client: from, server, channel: id },
    { type: "panic", from, server, client: to, reason: "\x1b[2J" },
    { type: "release", process: to, servers: [server], waitMs: id },
    { type: "model", process: to },
    { type: "sync" },
    {
      type: "cleanup",
      pds: [[random.pick([...THEIRS, name]), depth]],
      spaces: [[server, id, depth]],
    },
  ]);
  return random.oneIn(2) ? { type: "ask", id, request } : random.pick([
    { type: "unit", unit: anyUnit(random, random.oneIn(40) ? name : random.pick(THEIRS)) },
    { type: "removed", name: random.pick([...THEIRS, "job@a", "pool/pool#1", name]) },
    { type: "answer", id, failure: { code: "INTERNAL", message: "no" } },
    { type: "drop", from, rde: name },
    { type: "vouch", from, server, to },
    { type: "offer", from, ticket, to, rde: random.pick([name, server]) },
    { type: "withdraw", from, ticket },
  ]);
}
