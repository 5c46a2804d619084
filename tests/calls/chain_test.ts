import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Chain } from "../../schemas/chain.ts";

Deno.test("a chain holds what a Set would, in the same order", () => {
  fc.assert(
    fc.property(fc.array(fc.option(fc.nat(), { freq: 2 }), { size: "medium" }), (steps) => {
      const [chain, set, links] = [new Chain(), new Set(), []];
      for (const step of steps) {
        if (step === null || links.length === 0) {
          set.add(links.length);
          links.push(chain.add(links.length));
        } else {
          const item = step % links.length;
          assert.equal(chain.remove(links[item]), set.delete(item));
        }
        const [first] = set;
        assert.deepEqual([chain.all(), chain.size, chain.first?.item], [[...set], set.size, first]);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});
