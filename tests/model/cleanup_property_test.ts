// planCleanup against a reference that works from all shortest distances and shares no code with it.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { planCleanup } from "../../composer/plan/cleanup.ts";

const PDS = 7;
const SPACES = 9;
const pairs = (a, b, maxLength) =>
  fc.array(fc.tuple(fc.nat(a - 1), fc.nat(b - 1)), { maxLength, size: "max" });
const depth = fc.oneof(fc.nat(4), fc.constant("all"));
const worlds = fc.record({
  managers: fc.array(fc.nat(PDS - 1), { minLength: SPACES, maxLength: SPACES }),
  rdes: pairs(PDS, PDS, 12),
  holds: pairs(PDS, SPACES, 6),
  maps: pairs(SPACES, SPACES, 14),
  ended: fc.nat(PDS - 1),
  policy: fc.record({ pdDepth: depth, spaceDepth: depth }),
});

const range = (length) => Array.from({ length }, (_, index) => index);
const sorted = (items) => items.toSorted((a, b) => a - b);

function asGraph({ managers, rdes, holds, maps }) {
  return {
    dependents: (pd) =>
      [
        ...rdes.filter(([, to]) => to === pd),
        ...holds.filter(([, space]) => managers[space] === pd),
      ]
        .map(([client]) => client),
    spaces: (pd) => range(SPACES).filter((space) => managers[space] === pd),
    builtOn: (space) => maps.filter(([, base]) => base === space).map(([built]) => built),
  };
}

/** Floyd and Warshall's distances. */
function distances(size, edges) {
  const d = range(size).map((i) => range(size).map((j) => i === j ? 0 : Infinity));
  for (const [i, j] of edges) d[i][j] = Math.min(d[i][j], 1);
  for (const k of range(size)) {
    for (const i of range(size)) {
      for (const j of range(size)) d[i][j] = Math.min(d[i][j], d[i][k] + d[k][j]);
    }
  }
  return d;
}

function reference({ managers, rdes, holds, maps, ended, policy }) {
  const within = (distance, depth) => depth === "all" ? distance < Infinity : distance <= depth;
  const needs = [...rdes, ...holds.map(([pd, space]) => [pd, managers[space]])];
  const away = distances(PDS, needs).map((row) => row[ended]);
  const spaceDistances = distances(SPACES, maps);
  const dead = range(PDS).filter((pd) => within(away[pd], policy.pdDepth));
  const deleted = range(SPACES).filter((space) =>
    dead.includes(managers[space]) ||
    managers.some((pd, base) =>
      pd === ended && within(spaceDistances[space][base], policy.spaceDepth)
    )
  );
  return { killed: dead.filter((pd) => pd !== ended), deleted, away };
}

Deno.test("cleanup takes down exactly what lies within the depths, once each, nearest first", () => {
  const met = { diamonds: 0, shortcuts: 0, holdersWithoutRde: 0, cutOff: 0 };
  fc.assert(
    fc.property(worlds, (world) => {
      const graph = asGraph(world);
      const { killed, deleted } = planCleanup(graph, world.ended, world.policy);
      const { away, ...expected } = reference(world);
      assert.deepEqual({ killed: sorted(killed), deleted: sorted(deleted) }, expected);
      assert.deepEqual(killed.map((pd) => away[pd]), sorted(killed.map((pd) => away[pd])));

      const causes = (pd) => killed.filter((by) => by !== pd && graph.dependents(by).includes(pd));
      const some = (test) => Number(killed.some(test));
      met.diamonds += some((pd) => causes(pd).filter((by) => away[by] < away[pd]).length > 1);
      met.shortcuts += some((pd) => causes(pd).some((by) => away[by] >= away[pd]));
      met.holdersWithoutRde += some((pd) => world.rdes.every(([client]) => client !== pd));
      met.cutOff += Number(away.filter(Number.isFinite).length > killed.length + 1);
    }),
    { seed: 3, numRuns: 3000 },
  );
  for (const [shape, times] of Object.entries(met)) assert(times > 20, `only ${times} ${shape}`);
});
