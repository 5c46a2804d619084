import assert from "node:assert/strict";
import * as fc from "fast-check";
import { faultRadius } from "../../composer/model/fault_radius.ts";
import { indexModel } from "../../composer/model/model_index.ts";
import { resourceSimilarity } from "../../composer/model/resource_similarity.ts";
import { model, STORAGE } from "./models.ts";

function measure(metric, state, ...names) {
  return metric(
    indexModel(state),
    ...names.map((id) => state.nodes.find((node) => node.id === id)),
  );
}

function rsi(state, a = "a", b = "b") {
  return measure(resourceSimilarity, state, a, b)
    .map(({ type, shared, total }) => `${type} ${shared}/${total}`).join(", ");
}

function fr(state, a = "a", b = "b") {
  return measure(faultRadius, state, a, b)?.radius;
}

Deno.test("RSI counts, per type, what both reach by hold and then map edges", () => {
  assert.equal(rsi(STORAGE), "BLOCK 1/4, FILE 1/3");
  assert.equal(rsi(STORAGE, "a", "a"), "BLOCK 3/3, FILE 2/2");
  assert.equal(rsi(STORAGE, "a", "fs"), "BLOCK 3/4, FILE 0/2");
});

Deno.test("RSI counts no space, follows no second hold, and ends on a cycle of maps", () => {
  assert.equal(rsi(model("a hold X#; b hold X#; c hold X#1")), "");
  assert.equal(rsi(model("a hold b; b hold X#1")), "X 0/1");
  assert.equal(rsi(model("a hold X#1; a hold X#1; b hold X#2; X#1 map X#2; X#2 map X#1")), "X 2/2");
});

const FR_CASES = [
  ["one server for both", 1, "s hold X#; a hold X#1; b hold X#2; a request s X; b request s X"],
  ["holding counts as a request to the manager", 1, "s hold X#; a hold X#1; b hold X#2"],
  ["one is the other's server", 0, "b hold X#; a hold X#1"],
  [
    "a request for a type that is not held",
    undefined,
    "s hold X#; a hold X#1; b request s X",
  ],
  [
    "two servers on one disk",
    2,
    `s hold F#s; t hold F#t; F#1 subset F#s; F#2 subset F#t; a hold F#1; b hold F#2
     F#s map B#; F#t map B#; d hold B#; s request d B; t request d B`,
  ],
  [
    "two servers that use one logger, for a type that nothing maps to",
    undefined,
    "s hold F#; t hold G#; a hold F#1; b hold G#1; d hold L#; s request d L; t request d L",
  ],
  [
    "the lesser of the two distances, over a map between resources",
    1,
    "s hold F#; d hold B#; a hold F#1; F#1 map B#1; s hold B#1; b hold B#2",
  ],
  [
    "a type that was walked on another path",
    undefined,
    `s hold F#; t hold G#; a hold F#1; a hold G#1; F# map B#; t request d B; d hold B#; b hold B#1`,
  ],
  [
    "a PD met again with more types",
    1,
    `a hold F#1; a hold G#1; s hold F#; t hold G#; t request s G; G# map B#
     s request d B; d hold B#; b hold B#1`,
  ],
  [
    "two that manage one space",
    1,
    "a hold X#; b hold X#; s hold Y#; a hold X#1; a hold Y#1; b hold Y#2",
  ],
  ["a cycle of requests", undefined, "a hold X#1; s hold X#; s request a X; b hold Y#1"],
];

Deno.test("FR is the least distance to a PD that both walks reach", () => {
  for (const [name, expected, text] of FR_CASES) {
    assert.equal(fr(model(text)), expected, name);
    assert.equal(fr(model(text), "b", "a"), expected, name);
  }
  assert.equal(fr(STORAGE, "a", "a"), 0);
  assert.deepEqual(measure(faultRadius, STORAGE, "a", "b").through.map(({ id }) => id), ["fs"]);
});

Deno.test("FR agrees with a walk of every path", () => {
  const pd = fc.constantFrom("a", "b", "c", "d", "e");
  const type = fc.constantFrom("W", "X", "Y", "Z");
  const list = (maxLength, ...parts) => fc.array(fc.tuple(...parts), { maxLength, size: "max" });
  const radii = new Set();
  fc.assert(
    fc.property(
      type,
      type,
      list(16, pd, pd, type),
      list(5, type, type),
      (ta, tb, requests, maps) => {
        const walk = (at, types, distance, found) => {
          found.set(at, Math.min(distance, found.get(at) ?? Infinity));
          for (const [from, to, type] of distance < 7 ? requests : []) {
            if (from !== at || !types.includes(type)) continue;
            const gained = maps.filter(([built]) => built === type).map(([, base]) => base);
            if (to !== at || gained.some((base) => !types.includes(base))) {
              walk(to, [...types, ...gained], distance + 1, found);
            }
          }
          return found;
        };
        const [x, y] = [walk("a", [ta], 0, new Map()), walk("b", [tb], 0, new Map())];
        const both = [...x.keys()].filter((pd) => y.has(pd)).flatMap((
          pd,
        ) => [x.get(pd), y.get(pd)]);
        const state = model([
          `a hold ${ta}#1; b hold ${tb}#2`,
          ...requests.map(([from, to, type]) => `${from} request ${to} ${type}`),
          ...maps.map(([built, base]) => `${built}# map ${base}#`),
        ].join("\n"));
        radii.add(fr(state));
        assert.equal(fr(state), both.length > 0 ? Math.min(...both) : undefined);
      },
    ),
    { seed: 7, numRuns: 1500 },
  );
  assert([undefined, 0, 1].every((radius) => radii.has(radius)));
});

Deno.test("a model with exponentially many paths is refused", () => {
  const lines = ["a hold Q#1; b hold Q#2; a request p0 Q"];
  for (let i = 0; i < 40; i++) {
    for (const type of [`L${i}`, `R${i}`]) {
      lines.push(`a hold ${type}#1; p${i} request p${i + 1} ${type}; ${type}# map M${type}#`);
      lines.push(`z request z M${type}`);
    }
  }
  assert.throws(() => fr(model(lines.join("\n"))), /too many paths/);
});
