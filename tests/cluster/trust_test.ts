// With the generated credentials on a real broker, a node speaks only for its own PDs.
import assert from "node:assert/strict";
import { connect, credsAuthenticator } from "@nats-io/transport-node";
import { checkSystem } from "../../composer/check/check.ts";
import { termsOf } from "../../composer/supervisor/cluster/terms.ts";
import { Peer } from "../../runtime/link/peer.ts";
import { Session } from "../../runtime/link/session.ts";
import { broker, brokerTest } from "../support/broker.ts";
import { bulkhead } from "../support/cli.ts";
import { eventually } from "../support/system.ts";
import { nodesOf, system } from "./support.ts";

/** Node c has a PD with no RDE. */
function withOutsider(nats) {
  const description = system(nats);
  description.pds.outsider = { node: "c" };
  description.servers.spare = { pd: "outsider", plugin: "./boxes.ts" };
  return description;
}

/** Speaks to node b as node c would, but says what the test tells it to. */
async function impostor(nats, terms) {
  const heard = [];
  let session, closed;
  const peer = new Peer({
    windowBytes: 1 << 20,
    messageBytes: () => 1 << 18,
    publish: (bytes) => nats.publish("bulkhead.test.b.c", bytes),
    opened() {
      if (session) return () => {};
      session = new Session({
        send: peer.send.bind(peer),
        heard: (text) => heard.push(JSON.parse(text)),
      });
      return session.take.bind(session);
    },
    closed: () => closed = true,
  });
  const subscription = nats.subscribe("bulkhead.test.c.b", {
    callback: (_, { data }) => peer.receive(data),
  });
  // As often as node b, or it would take b for lost too soon.
  const timer = setInterval(() => peer.beat(), 1000);
  peer.beat();
  await eventually(() => session);
  const say = (message) => session.say(JSON.stringify(message));
  say({ type: "hello", terms });
  await eventually(() => heard.some(({ type }) => type === "synced"));
  return {
    say,
    heard,
    dropped: () => eventually(() => closed),
    async ask(request) {
      const id = heard.length;
      say({ type: "ask", id, request });
      return await eventually(() => heard.find((each) => each.type === "answer" && each.id === id));
    },
    [Symbol.dispose]: () => (clearInterval(timer), subscription.unsubscribe()),
  };
}

brokerTest("a node's credentials", async (t) => {
  await using nodes = nodesOf(withOutsider("${NATS:-nats://127.0.0.1:4222}"));
  const cwd = nodes.dir.path;
  for (const folder of ["keys", "others"]) {
    const { code, output } = await bulkhead(["cluster", "system.yaml", "-o", folder], { cwd });
    assert.equal(code, 0, output);
  }
  await using server = await broker({ flags: ["-c", "keys/nats.conf"], cwd });
  const env = { NATS: server.url };
  const start = (node, file, wait) =>
    nodes.start(node, { env, wait, flags: file ? ["--creds", file] : [] });

  await t.step("are private, and are never overwritten", async () => {
    assert.equal(Deno.statSync(nodes.dir.join("keys/a.creds")).mode & 0o777, 0o600);
    assert.match((await bulkhead(["cluster", "-o", "keys"], { cwd })).output, /nats\.conf exists/);
  });

  await t.step("give a clear error if they are wrong, another node's or missing", async () => {
    const errors = [
      ["others/a.creds", /refused the credentials of node "a"/],
      ["keys/b.creds", /the credentials are not those of node "a"/],
      [undefined, /wants credentials; give this node's file with --creds/],
    ];
    for (const [file, error] of errors) {
      const { code, output } = await (await start("a", file, false)).result;
      assert.equal(code, 1, output);
      assert.match(output, error);
    }
  });

  const [a, b] = await Promise.all([start("a", "keys/a.creds"), start("b", "keys/b.creds")]);
  const authenticator = credsAuthenticator(Deno.readFileSync(nodes.dir.join("keys/c.creds")));
  const nats = await connect({ servers: server.url, authenticator });
  await using _ = { [Symbol.asyncDispose]: () => nats.close() };

  await t.step("let it neither read another's traffic nor publish as another", async () => {
    const [refused, overheard] = [[], []];
    (async () => {
      for await (const { error } of nats.status()) if (error) refused.push(error.subject);
    })();
    const subjects = ["bulkhead.test.b.a", "bulkhead.test.*.*", "bulkhead.>", ">"];
    for (const subject of subjects) {
      nats.subscribe(subject, { callback: (error, got) => error || overheard.push(got) });
    }
    nats.publish("bulkhead.test.b.a", new Uint8Array(32).fill(1));
    await eventually(() => refused.length === subjects.length + 1);
    assert.equal(await a.run(async ({ rde }) => (await rde.connect()).live()), 0);
    assert.deepEqual(overheard, []);
    assert.doesNotMatch(b.output, /has gone/);
  });

  const { plan } = await checkSystem(nodes.dir.join("system.yaml"));
  const ownId = (count) => count * 1024 + 2;
  const unit = (pd, id) => ({
    type: "unit",
    unit: {
      name: pd,
      pd,
      state: "running",
      restarts: 0,
      instance: { id, serving: true, everRan: true, servers: [] },
    },
  });

  await t.step("do not get its PD a server that the description keeps from it", async () => {
    using c = await impostor(nats, termsOf(plan));
    c.say(unit("outsider", ownId(1)));
    const [{ id: server }] = c.heard.find((each) =>
      each.unit?.name === "owner"
    ).unit.instance.servers;
    const attempts = [
      { type: "connect", client: ownId(1), rde: { name: "boxes", server: "boxes" } },
      {
        type: "connect",
        client: ownId(1),
        rde: { name: "boxes#1", server: "boxes", endpoint: server },
      },
      { type: "reach", client: ownId(1), server, channel: ownId(2) },
    ];
    const codes = [];
    for (const request of attempts) codes.push((await c.ask(request)).failure?.code);
    assert.deepEqual(codes, ["PERMISSION_DENIED", "PERMISSION_DENIED", "BAD_HANDLE"]);
  });

  await t.step("do not let it claim another's PD, by name or by id", async () => {
    const claims = [
      [unit("client", ownId(3)), /claimed the PD "client", which is not placed on it/],
      [unit("outsider", 1024), /an id that is not its own/],
      [{
        type: "ask",
        id: 1,
        request: { type: "connect", client: 1024, rde: { name: "boxes", server: "boxes" } },
      }, /spoke for a PD that is not its own/],
    ];
    for (const [message, complaint] of claims) {
      using c = await impostor(nats, termsOf(plan));
      c.say(message);
      await Promise.all([b.until(complaint), c.dropped()]);
    }
  });
});

brokerTest("without credentials, a node does not boot if a PD can reach the broker", async () => {
  const description = system("nats://127.0.0.1:4222", {
    capabilities: { Local: { net: ["localhost"] } },
  });
  description.pds.client.capabilities = ["Local"];
  await using nodes = nodesOf(description);
  const { code, output } = await (await nodes.start("b", { wait: false })).result;
  assert.equal(code, 1);
  assert.match(output, /the PD "client" can reach the NATS server/);
});

brokerTest("nodes talk over TLS, to a broker whose authority they are given", async () => {
  const description = system("${NATS:-tls://localhost:4222}");
  description.cluster.ca = "./keys/ca.crt";
  await using nodes = nodesOf(description);
  const cwd = nodes.dir.join("keys");
  Deno.mkdirSync(cwd);
  const openssl = async (line) => {
    const { success, stderr } = await new Deno.Command("openssl", { args: line.split(" "), cwd })
      .output();
    assert(success, new TextDecoder().decode(stderr));
  };
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
  await openssl(`${request} -subj /CN=ca -keyout ca.key -out ca.crt`);
  await openssl(
    `${request} -subj /CN=nats -keyout server.key -out server.crt -CA ca.crt -CAkey ca.key ` +
      "-addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE",
  );
  assert.equal((await bulkhead(["cluster", "-o", "keys"], { cwd: nodes.dir.path })).code, 0);
  await using server = await broker({ flags: ["-c", "nats.conf"], cwd });
  const start = (node, host, wait) =>
    nodes.start(node, {
      wait,
      env: { NATS: `tls://${host}:${server.port}` },
      flags: ["--creds", `keys/${node}.creds`],
    });

  const misled = await start("a", "127.0.0.1", false);
  await misled.until(/waiting for the NATS server.*(certificate|altnames|IP)/);
  misled.signal("SIGTERM");
  await misled.result;
  const [a] = await Promise.all([start("a", "localhost"), start("b", "localhost")]);
  assert.equal(await a.run(async ({ rde }) => (await rde.connect()).live()), 0);
});
