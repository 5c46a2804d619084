import assert from "node:assert/strict";
import { eventually, runCases, up } from "../support/system.ts";

const files = {
  "protocol.ts": `export const Box = defineResource("BOX", { peek: { output: z.int() } });
    export const back = defineProtocol({ name: "back", version: "1.0", resources: [Box], methods: {
      run: { input: z.object({ n: z.int(), box: Box.optional() }), output: z.tuple([z.int(), z.int()]) },
      rows: { stream: z.int() },
      box: { output: Box },
      slow: {},
      exit: {},
      crash: {},
      hangUp: {},
    } });`,
  "back.ts":
    `export default defineServer({ provides: { back }, init: ({ server }) => ({ back: (session) => ({
    run: async ({ n, box }) => (console.log("ran", n), [n + (await box?.peek() ?? 0), Deno.pid]),
    rows: () => [1, 2],
    box: () => session.give(Box, { peek: () => 100 }),
    slow: () => new Promise((done) => setTimeout(done, 200)),
    exit: () => server.exit("asked"),
    crash: () => Deno.exit(1),
    hangUp: () => session.close(),
  }) }) });`,
};
const restart = { when: "always", max: 100, backoff: "1ms" };

Deno.test("a session that reconnects", async (t) => {
  const names = ["back", "pool", "once", "boxes"];
  const each = (make) => Object.fromEntries(names.map((name) => [name, make(name)]));
  const description = {
    pds: {
      ...each(() => ({ restart })),
      once: {},
      app: { main: "./app.ts", rdes: each((name) => name) },
    },
    servers: each((pd) => ({ pd, plugin: "./back.ts", workers: pd === "pool" ? 1 : 0 })),
  };
  const uses = "{ back, pool: back, once: back, boxes: back }";
  const { output } = await runCases(t, { description, files, uses }, {
    "makes what was never begun on the next process, as it was passed": async ({ rdes }) => {
      await using boxes = await rdes.boxes.connect();
      for (const [from, rde] of [[0, rdes.back], [1000, rdes.pool]]) {
        await using s = await rde.connect({ reconnect: true });
        const [, before] = await s.run({ n: -1 - from });
        const [slow, exit, rows] = [s.slow(), s.exit(), s.rows()];
        // Calls that queued up behind the exit before it ran would still be served.
        await exit;
        const input = { n: from, box: await boxes.box() };
        const calls = [];
        for (; input.n < from + 20; input.n++) {
          calls.push(s.run(input));
          if (input.n % 5 === 4) await new Promise((wake) => setTimeout(wake, 30));
        }
        input.box[Symbol.dispose]();
        await slow;
        assert.deepEqual(await Array.fromAsync(rows), [1, 2]);
        for (const [index, [n, pid]] of (await Promise.all(calls)).entries()) {
          assert.equal(n, from + index + 100);
          assert.notEqual(pid, before);
        }
      }
    },
    "fails a call that may have run, and then goes on": async ({ rdes }) => {
      await using s = await rdes.back.connect({ reconnect: true });
      const ending = closed(s);
      const error = await failure(s.crash());
      assert.deepEqual([error.code, error.unstarted], ["SERVER_TERMINATED", undefined]);
      const late = s.run({ n: 5000 }, { timeout: 0 });
      assert.equal(await codeOf(late), "TIMED_OUT");
      await s.hangUp();
      assert.equal((await ending).code, "BAD_HANDLE");
      assert.equal(await codeOf(s.slow()), "BAD_HANDLE");
    },
    "fails for good if the server will not be back": async ({ rdes }) => {
      await using s = await rdes.once.connect({ reconnect: true });
      using box = await s.box();
      const [, onHandle, onSession] = await Promise.all([
        s.exit(),
        failure(box.peek()),
        failure(s.slow()),
      ]);
      for (const { code, reason, unstarted } of [onHandle, onSession]) {
        assert.deepEqual([code, reason, unstarted], ["SERVER_TERMINATED", "asked", true]);
      }
    },
  });
  const ran = [...output.matchAll(/ran (\d+)/g)].map(([, n]) => Number(n));
  const twenty = (from) => Array.from({ length: 20 }, (_, index) => from + index);
  assert.deepEqual(ran, [...twenty(0), ...twenty(1000)]);
});

Deno.test("a PD that keeps using a dead session is failing until it connects again", async () => {
  await using system = await up({
    pds: { back: { restart }, mid: { rdes: { back: "back" } } },
    servers: { back: { pd: "back", plugin: "./back.ts" }, mid: { pd: "mid", plugin: "./mid.ts" } },
  }, {
    ...files,
    "mid.ts":
      `const mid = defineProtocol({ name: "mid", version: "1.0", methods: { use: {}, mend: {} } });
      export default defineServer({ provides: { mid }, uses: { back }, async init({ rdes }) {
        let s = await rdes.back.connect();
        return { mid: () => ({ use: () => s.run({ n: 1 }), mend: async () => s = await rdes.back.connect() }) };
      } });`,
  });
  const stateIs = (state) => async () => (await system.pd("mid")).state === state;
  await system.kill("back");
  await eventually(async () => {
    await assert.rejects(system.call("mid", "use"), { code: "INTERNAL" });
    return await stateIs("failing")();
  });
  await system.until(/dead session of "back".*reconnect: true/);
  await system.call("mid", "mend");
  await eventually(stateIs("running"));
  await system.call("mid", "use");
});
