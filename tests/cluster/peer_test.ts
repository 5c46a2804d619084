// The stream between two nodes, over a broker that loses messages.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Peer } from "../../runtime/link/peer.ts";

const WINDOW = 200;

function side() {
  const made = { outbox: [], sessions: [], open: false, sent: 0 };
  made.peer = new Peer({
    windowBytes: WINDOW,
    messageBytes: () => 100,
    publish(message) {
      assert(message.length <= 100);
      made.outbox.push(message);
    },
    opened() {
      const got = [];
      Object.assign(made, { open: true, sent: 0 }).sessions.push(got);
      return (_kind, _channel, bytes) => got.push(...bytes);
    },
    closed: () => made.open = false,
  });
  return made;
}

Deno.test("a session delivers a prefix of what was sent, and a new one follows any loss", async () => {
  const action = fc.constantFrom("send", "send", "deliver", "deliver", "deliver", "beat", "lose");
  const steps = fc.array(fc.tuple(fc.nat(1), action, fc.nat(300)), { maxLength: 120, size: "max" });
  await fc.assert(
    fc.asyncProperty(steps, async (steps) => {
      const sides = [side(), side()];
      const act = async (index, action, size) => {
        const [from, to] = [sides[index], sides[1 - index]];
        if (action === "send" && from.open) {
          from.peer.send(1, 0, Uint8Array.from({ length: size }, () => from.sent++ % 251));
        } else if (action === "beat") from.peer.beat();
        else if (action === "lose") from.outbox.shift();
        else if (action === "deliver" && from.outbox.length > 0) {
          to.peer.receive(from.outbox.shift());
        }
        await undefined;
      };
      const settle = async () => {
        for (let round = 0; sides.some(({ outbox }) => outbox.length > 0); round++) {
          assert(round < 10_000, "the two never fall silent");
          await act(round % 2, "deliver");
        }
      };
      for (const step of steps) await act(...step);
      for (const index of [0, 1, 0, 1]) await act(index, "beat").then(settle);
      assert(sides.every(({ open }) => open));

      await act(0, "send", 10 * WINDOW);
      assert(sides[0].outbox.reduce((sum, { length }) => sum + length - 32, 0) < WINDOW + 100);
      await settle();
      assert.equal(sides[1].sessions.at(-1).length, sides[0].sent);
      for (const got of sides.flatMap(({ sessions }) => sessions)) {
        assert(got.every((byte, at) => byte === at % 251));
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});
