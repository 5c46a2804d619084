import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Writes } from "../../plugins/http/preconditions.ts";

Deno.test("a conditional write runs alone and in its turn, and plain writes overlap", async () => {
  const write = fc.record({ conditional: fc.boolean(), fails: fc.boolean() });
  await fc.assert(
    fc.asyncProperty(fc.scheduler(), fc.array(write), async (scheduler, given) => {
      const writes = new Writes();
      const [begun, ended] = [new Set(), new Set()];
      const early = [];
      const all = Promise.allSettled(
        given.map(({ conditional, fails }, index) =>
          writes.inTurn("path", conditional, async () => {
            begun.add(index);
            const overtakes = given.slice(0, index)
              .some((other, at) => (conditional || other.conditional) && !ended.has(at));
            if (overtakes) early.push(index);
            await scheduler.schedule(Promise.resolve());
            ended.add(index);
            if (fails) throw new Error("it failed");
          })
        ),
      );
      if (!given.some(({ conditional }) => conditional)) assert.equal(begun.size, given.length);
      const outcomes = await scheduler.waitFor(all);
      assert.deepEqual(early, []);
      assert.deepEqual(
        outcomes.map(({ status }) => status === "rejected"),
        given.map(({ fails }) => fails),
      );
    }),
    { seed: 1, numRuns: 200 },
  );
});
