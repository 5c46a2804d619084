// A lost node, a partition and a restart of the broker settle every call, and heal by themselves.
import assert from "node:assert/strict";
import { broker, brokerTest, wire } from "../support/broker.ts";
import { freePort } from "../support/free_port.ts";
import { eventually } from "../support/system.ts";
import { isAlive } from "../wall/support.ts";
import { nodesOf, system } from "./support.ts";

const hold = async ({ rde, kept, codeOf }) => {
  kept.session = await rde.connect();
  kept.box = await kept.session.make("old");
  kept.hung = codeOf(kept.session.hang());
  return await kept.box.peek();
};
const afterwards = async ({ rde, kept, codeOf }) => {
  const hung = await kept.hung;
  await using session = await rde.connect();
  return [hung, await codeOf(kept.box.peek()), await session.live()];
};
// Where no node is to be lost, a busy machine must not look like a loss.
const PATIENT = { timeout: "30s" };
const HEALED = ["SERVER_TERMINATED", "SERVER_TERMINATED", 0];

brokerTest("two nodes", async (t) => {
  await using stack = new AsyncDisposableStack();
  const first = stack.use(await broker({ port: freePort() }));
  const line = stack.use(await wire(first.port));
  const nodes = stack.use(nodesOf(system("${NATS}")));
  const direct = { env: { NATS: first.url } };
  const a = await nodes.start("a", { wait: false, ...direct });
  let b;

  await t.step("start in any order, and the one that waits says for what", async () => {
    await a.until("client: it is waiting for the server boxes, on node b");
    b = await nodes.start("b", { env: { NATS: line.url } });
    await a.until("is up");
    assert.deepEqual((await a.ps()).map(({ name, node, state }) => `${name} ${node} ${state}`), [
      "client a running",
      "(link) a running",
      "owner b running",
    ]);
  });

  await t.step("pass a message far above the broker's limit", async () => {
    const same = await a.run(async ({ rde }) => {
      await using session = await rde.connect();
      const bytes = new Uint8Array(12 << 20).map((_, at) => at % 251);
      const back = await session.echo(bytes);
      return back.length === bytes.length && back.every((byte, at) => byte === bytes[at]);
    });
    assert.equal(same, true);
  });

  await t.step("slow a writer whose reader is stopped, and lose nothing", async () => {
    const { pid } = await b.pd("owner");
    await a.run(async ({ rde, kept }) => void (kept.session = await rde.connect()));
    Deno.kill(pid, "SIGSTOP");
    await a.run(({ kept }) => {
      const calls = Array.from({ length: 40 }, () => kept.session.echo(new Uint8Array(1 << 20)));
      kept.total = Promise.all(calls).then((all) =>
        all.reduce((sum, { length }) => sum + length, 0)
      );
    });
    // Another channel of the same two nodes still moves.
    assert.equal((await a.model()).nodes.find(({ label }) => label === "owner").node, "b");
    Deno.kill(pid, "SIGCONT");
    assert.equal(await a.run(({ kept }) => kept.total), 40 << 20);
  });

  const faults = {
    async "a partition"() {
      line.cut();
      await Promise.all([a.sees("owner", "unreachable"), b.sees("client", "unreachable")]);
      assert.equal(await b.call("boxes", "live"), 0);
      line.mend();
    },
    async "a restart of the broker"() {
      await first[Symbol.asyncDispose]();
      await Promise.all([a.sees("owner", "unreachable"), b.sees("client", "unreachable")]);
      stack.use(await broker({ port: first.port }));
    },
    async "a crash of the link"() {
      Deno.kill((await b.pd("(link)")).pid, "SIGKILL");
    },
    async "a frozen composer"() {
      b.signal("SIGSTOP");
      await a.sees("owner", "unreachable");
      b.signal("SIGCONT");
    },
    async "a killed node"() {
      b.signal("SIGKILL");
      await a.sees("owner", "unreachable");
      b = await nodes.start("b", direct);
    },
  };
  for (const [name, fault] of Object.entries(faults)) {
    await t.step(`heal after ${name}, and the old handle stays dead`, async () => {
      assert.equal(await a.run(hold), "old");
      await fault();
      assert.deepEqual(await a.run(afterwards), HEALED);
    });
  }
});

brokerTest("nodes that must not join", async (t) => {
  await using nats = await broker();
  await using nodes = nodesOf(system(nats.url, PATIENT));
  const [a, b] = await Promise.all([nodes.start("a"), nodes.start("b")]);

  await t.step("refuse a second node of the same name", async () => {
    await using twin = nodesOf(system(nats.url, PATIENT));
    const { code, output } = await (await twin.start("b", { wait: false })).result;
    assert.equal(code, 1);
    assert.match(output, /another node is already running as "b"/);
    assert.equal(await a.run(hold), "old");
  });

  await t.step("refuse each other, and say why, if their descriptions differ", async () => {
    b.signal("SIGTERM");
    await Promise.all([a.until("node b has gone: it was stopped"), b.result]);
    const other = system(nats.url, { ...PATIENT, policies: { shut: { default: "deny" } } });
    other.servers.boxes.policy = "shut";
    await using changed = nodesOf(other);
    const stranger = await changed.start("b");
    await stranger.until("node a is refused: the descriptions differ in their policies");
    await a.until("node b is refused: the descriptions differ in their policies");
    assert.equal((await a.pd("owner")).state, "unreachable");
  });
});

brokerTest("copies of a PD", async (t) => {
  await using nats = await broker();
  await using nodes = nodesOf(
    system(nats.url, { ...PATIENT, on: ["b", "c"], cleanup: { pdDepth: 1 } }),
  );
  const [a, b] = await Promise.all([nodes.start("a"), nodes.start("b")]);
  const used = async () =>
    (await a.run(async ({ rde }) => {
      const sessions = await Promise.all(Array.from({ length: 6 }, () => rde.connect()));
      const pids = await Promise.all(sessions.map((session) => session.pid()));
      await Promise.all(sessions.map((session) => session[Symbol.asyncDispose]()));
      return pids;
    })).sort();
  const pidOn = async (node) => (await node.pd("owner")).pid;
  const thrice = (...pids) => [...pids, ...pids, ...pids].sort();
  assert.equal(new Set(await used()).size, 1);
  const c = await nodes.start("c");

  await t.step("share the new sessions, also with a copy that comes later", async () => {
    await eventually(async () => new Set(await used()).size === 2);
    assert.deepEqual(await used(), thrice(await pidOn(b), await pidOn(c)));
  });

  await t.step("are upgraded one node at a time, under load", async () => {
    await a.run(async ({ rde, kept }) => {
      const sessions = await Promise.all([1, 2].map(() => rde.connect({ reconnect: true })));
      kept.load = Promise.all(sessions.map(async (session) => {
        for (let calls = 0; !kept.done && calls < 1e6; calls++) await session.live();
        await session[Symbol.asyncDispose]();
      })).then(() => "no call failed", (error) => error.message);
    });
    const before = await used();
    nodes.dir.write("boxes.ts", Deno.readTextFileSync(nodes.dir.join("boxes.ts")) + "\nlive += 0;");
    for (const node of [b, c]) {
      assert.deepEqual((await node.ask({ command: "reload" })).replaced, ["owner"]);
    }
    assert.equal(await a.run(({ kept }) => (kept.done = true, kept.load)), "no call failed");
    assert(new Set(await used()).isDisjointFrom(new Set(before)));
  });

  await t.step(
    "take a cleanup across nodes only to the PDs that hold something there",
    async () => {
      // A PD puts off saying that it has let go, by a timer of its own that is due before this one.
      await a.run(() => new Promise((wake) => setTimeout(wake, 100)));
      const pid = await a.run(async ({ rde, kept }) => (kept.session = await rde.connect()).pid());
      const [held, other] = pid === await pidOn(b) ? [b, c] : [c, b];
      await other.kill("owner");
      await other.sees("owner", "running");
      assert.equal((await a.pd("client")).restarts, 0);
      await held.kill("owner");
      await a.until("client: killed: the cleanup policy killed it");
    },
  );
});

brokerTest(
  "when a copy is lost, idempotent calls and reconnect sessions go to another",
  async () => {
    await using nats = await broker();
    await using nodes = nodesOf(system(nats.url, { on: ["a", "b"] }));
    const [a, b] = await Promise.all([nodes.start("a"), nodes.start("b")]);
    const [here, there] = await Promise.all(
      [a, b].map(async (node) => (await node.pd("owner")).pid),
    );
    await eventually(() =>
      a.run(`async ({ rde, kept }) => {
      const all = await Promise.all([false, false, true, true].map((reconnect) => rde.connect({ reconnect })));
      const pids = await Promise.all(all.map((session) => session.pid()));
      kept.sessions = all.filter((_, index) => pids[index] === ${there});
      return kept.sessions.length === 2;
    }`)
    );
    b.signal("SIGKILL");
    await eventually(() => !isAlive(there));
    assert.deepEqual(
      await a.run(({ kept }) => Promise.all(kept.sessions.map((each) => each.pid()))),
      [here, here],
    );
  },
);
