import assert from "node:assert/strict";
import * as fc from "fast-check";
import { layOut } from "../../composer/ui/page/layout.ts";

const panel = { width: 900, height: 450 };

function assertSound(targets, { boxes, arrows, width, height }) {
  assert.equal(boxes.length, targets.length);
  boxes.forEach((a, index) => {
    assert(a.x > -1 && a.y > -1 && a.x + a.width < width + 1 && a.y + a.height < height + 1);
    for (const b of boxes.slice(0, index)) {
      assert(Math.abs(a.x - b.x) >= a.width || Math.abs(a.y - b.y) >= a.height, "boxes overlap");
    }
  });
  assert.deepEqual(
    arrows.flatMap(({ from, to }) => from.map((node) => `${node} ${to}`)).toSorted(),
    targets.flatMap((list, node) => list.map((to) => `${node} ${to}`)).toSorted(),
  );
  for (const { path } of arrows) assert.match(path, /^M[-\d.,e]+ C[-\d.,e ]+ L[-\d.,e]+$/);
}

async function check(targets) {
  const nodes = targets.map((targets) => ({ width: 80, height: 26, targets }));
  assertSound(targets, await layOut({ nodes, panel }));
}

Deno.test("any graph gets every arrow, and boxes that lie apart inside the picture", async () => {
  const graphs = fc.integer({ min: 1, max: 30 }).chain((size) =>
    fc.array(fc.uniqueArray(fc.nat(Math.floor(size / 3)), { maxLength: 2 }), {
      minLength: size,
      maxLength: size,
    })
  );
  await fc.assert(fc.asyncProperty(graphs, check), { seed: 5, numRuns: 25 });
});

Deno.test("so do the plainer layouts of large graphs", async () => {
  for (const length of [150, 420]) {
    await check(Array.from({ length }, (_, index) => index === 0 ? [] : [index >> 1]));
  }
});
