// What the log says of the mistakes that plugin authors make.
import assert from "node:assert/strict";
import { run } from "../support/system.ts";

const files = {
  "protocol.ts": `export const Thing = defineResource("THING", { poke: {} });
    export const p = defineProtocol({ name: "p", version: "1.0", resources: [Thing], methods: {
      count: {}, hang: {}, fail: {}, half: { output: Thing }, flat: { stream: z.int() }, float: {},
    } });`,
  "server.ts": `export default defineServer({ provides: { p }, init({ server }) {
    let count = 0;
    server.onStop(() => console.log("counted", count));
    return { p: (session) => ({
      count() { for (const end = performance.now() + 0.1; performance.now() < end;); count++; },
      hang: (_, { signal }) => new Promise((stop) => signal.onabort = stop),
      fail() { throw new CallError("NOPE"); },
      half: () => session.give(Thing, {}),
      flat: () => 7,
      float() { Promise.reject(new RangeError("adrift")); return forever(); },
    }) };
  } });`,
};

/** Runs `lines` in a main, where the first of them is line 3. */
function inMain(...lines) {
  return run({
    pds: { host: {}, app: { main: "./app.ts", rdes: { p: "p" } } },
    servers: { p: { pd: "host", plugin: "./server.ts" } },
  }, {
    ...files,
    "app.ts": `export default defineMain({ uses: { p }, async run({ rdes }) {
      const s = await rdes.p.connect();
      ${lines.join("\n")}
    } });`,
  });
}

Deno.test("calls that a main did not await are not lost, and one that is gets named", async () => {
  const { code, output } = await inMain("for (let n = 0; n < 2000; n++) s.count();", "s.hang();");
  assert.equal(code, 0, output);
  assert.match(output, /counted 2000/);
  assert.match(output, /\[app\] run returned with a call in flight \(p\.hang\)/);
});

Deno.test("a call that was not awaited and fails, fails its main", async () => {
  // The first failure is slow to log, and a main waits only briefly for an answer.
  const { code, output } = await inMain("await failure(s.fail());", "s.fail();");
  assert.equal(code, 1);
  assert.match(output, /app: failed: .*on an uncaught CallError: p\.fail failed/);
  assert.match(output, /p\.fail threw NOPE, which is not in its protocol's errors/);
});

Deno.test("a failed call's stack shows the line that awaited it", async () => {
  const { output } = await inMain(
    "try { await s.half(); } catch (error) { console.log(error); }",
    "try { for await (const _ of s.flat()); } catch (error) { console.log(error); }",
    "try { await s.float(); } catch (error) { console.log(error); }",
    "await rdes.p.connect();",
  );
  const frames = output.matchAll(/^\[app\] +at .*app\.ts:(\d+)/gm).map(([, line]) => line);
  assert.deepEqual([...frames].sort(), ["3", "4", "5", "6"], output);
  assert.match(output, /THING has no handler for poke[^]*?server\.ts:8/);
  assert.match(output, /the handler of a stream must be a generator/);
  assert.match(output, /host: failed: it exited with code 1, on an uncaught RangeError: adrift/);
});
