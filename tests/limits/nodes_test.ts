// Each limit between two nodes, from both sides.
import assert from "node:assert/strict";
import { Socket } from "node:net";
import { socketPair } from "../../composer/sandbox/linux/descriptors.ts";
import { Changes } from "../../composer/supervisor/changes.ts";
import { Mirror } from "../../composer/supervisor/cluster/mirror.ts";
import { NodeSession } from "../../composer/supervisor/cluster/node_session.ts";
import { Sessions } from "../../composer/supervisor/cluster/sessions.ts";
import { Peer } from "../../runtime/link/peer.ts";
import { Session } from "../../runtime/link/session.ts";
import { settled } from "../faults/lone_server.ts";
import { eventually } from "../support/system.ts";

const MiB = 2 ** 20;

/** A link's session, and the records that it has sent. */
function linkSession(heard) {
  const records = [];
  const send = (...record) => records.push(record);
  return { records, session: new Session({ send, heard, detached() {} }) };
}

Deno.test("a message between composers may have 2 MiB, for its sender and for its receiver", () => {
  const message = (size) => ({ text: "x".repeat(size - '{"text":""}'.length) });
  const say = (size) => new NodeSession(1, "b", () => {}).say(message(size));
  assert.deepEqual([say(2 * MiB), say(2 * MiB + 1)], [true, false]);
  const carry = (size) => {
    let length;
    const [from, to] = [linkSession(), linkSession((text) => length = text.length)];
    from.session.say("x".repeat(size));
    for (const record of from.records) to.session.take(...record);
    return length;
  };
  assert.equal(carry(2 * MiB), 2 * MiB);
  assert.throws(() => carry(2 * MiB + 1), /too long/);
});

Deno.test("a channel's writer waits once 1 MiB is on its way, until credit comes", async () => {
  const [near, far] = socketPair().map((fd) => new Socket({ fd, readable: true, writable: true }));
  const { session, records } = linkSession();
  session.attach(7, near._handle);
  const relayed = () => records.reduce((sum, [, , bytes]) => sum + bytes.length, 0);
  const write = (size) => new Promise((resolve) => far.write(new Uint8Array(size), resolve));
  await write(MiB - 1);
  await eventually(() => relayed() === MiB - 1);
  await write(1);
  await eventually(() => relayed() === MiB);
  await write(1);
  await settled();
  assert.equal(relayed(), MiB);
  const CREDIT = 2;
  session.take(CREDIT, 7, new Uint8Array());
  await eventually(() => relayed() === MiB + 1);
  session.end();
  far.destroy();
  await settled();
});

Deno.test("a node sends up to its window before the other has received any of it", async () => {
  const leaves = async (size) => {
    const peer = new Peer({ publish() {}, messageBytes: () => 8 * MiB, windowBytes: 4 * MiB });
    // A record has a header of 13 bytes.
    for (const length of [size - 13, 0]) {
      peer.send(1, 1, new Uint8Array(length));
      await settled();
    }
    return peer.flushed;
  };
  assert.deepEqual([await leaves(4 * MiB - 1), await leaves(4 * MiB)], [true, false]);
});

Deno.test("a node may have 16,384 requests waiting at another", async () => {
  const said = [];
  const sessions = new Sessions({
    terms: {},
    mirrors: new Map([["b", {}]]),
    herald: { welcome() {}, flush() {} },
    inbound: { answer: () => new Promise(() => {}) },
    send: ({ text }) => said.push(JSON.parse(text)),
  });
  const hear = (message) =>
    sessions.take({ type: "heard", session: 1, text: JSON.stringify(message) });
  sessions.take({ type: "opened", session: 1, node: "b" });
  hear({ type: "hello", terms: {} });
  for (let id = 1; id <= 16_385; id++) hear({ type: "ask", id, request: { type: "sync" } });
  await settled();
  const answers = said.slice(1).map(({ id, failure }) => [id, failure.code]);
  assert.deepEqual(answers, [[16_385, "LIMIT_EXCEEDED"]]);
});

Deno.test("a node may report 16,384 PDs, workers and instances", () => {
  const pds = [{ name: "own", start: "per-client", nodes: ["b"], servers: [] }];
  const mirror = new Mirror("b", { plan: () => ({ pds }), registry: { changes: new Changes() } });
  const report = (client) => mirror.update({ name: `own@${client}`, pd: "own", client });
  for (let client = 1; client < 16_384; client++) report(client);
  assert.equal(mirror.units.size, 16_384);
  assert.throws(() => report("more"), /too many PDs/);
});
