import { Failure } from "../base/errors.ts";
import { append } from "../base/group.ts";
import type { ModelIndex, Request } from "./model_index.ts";
import type { ModelNode } from "./model_state.ts";

/** Each path has its own set of types, so a contrived graph has exponentially many to walk. */
const MAX_STEPS = 20_000_000;

export interface FaultRadius {
  radius: number;
  /** The PDs that both walks reach and that lie at that distance from one of the two. */
  through: ModelNode[];
}

/** A set of resource types, one bit for each. */
type Types = bigint;

/** The FR of two PDs, or nothing if there is no PD on which both depend. */
export function faultRadius(
  model: ModelIndex,
  a: ModelNode,
  b: ModelNode,
): FaultRadius | undefined {
  const distancesFrom = walker(model);
  const [fromA, fromB] = [distancesFrom(a), distancesFrom(b)];
  let nearest: FaultRadius | undefined;
  for (const [pd, distance] of fromA) {
    const other = fromB.get(pd);
    if (other === undefined) continue;
    const radius = Math.min(distance, other);
    if (!nearest || radius < nearest.radius) nearest = { radius, through: [] };
    if (radius === nearest.radius) nearest.through.push(pd);
  }
  return nearest;
}

function walker(model: ModelIndex): (start: ModelNode) => Map<ModelNode, number> {
  const pds = model.nodes.filter(({ kind }) => kind === "pd");
  const requests = new Map(pds.map((pd) => [pd, [...model.requests(pd), ...implied(model, pd)]]));

  // Only a type that is requested can open an edge, so no other needs a bit.
  const bits = new Map<string | undefined, Types>();
  for (const { type } of [...requests.values()].flat()) {
    if (type !== undefined && !bits.has(type)) bits.set(type, 1n << BigInt(bits.size));
  }
  const typesOf = (nodes: readonly ModelNode[]): Types =>
    nodes.reduce((set, { kind, label }) => kind === "pd" ? set : set | (bits.get(label) ?? 0n), 0n);
  const mapsTo = new Map<string | undefined, Types>();
  for (const node of model.nodes) {
    mapsTo.set(node.label, (mapsTo.get(node.label) ?? 0n) | typesOf(model.targets(node, "map")));
  }

  return (start) => {
    const held = typesOf(model.targets(start, "hold"));
    const distances = new Map([[start, 0]]);
    const arrivals = new Map([[start, [held]]]);
    const queue = [{ pd: start, types: held, distance: 0 }];
    let steps = 0;
    for (const { pd, types, distance } of queue) {
      for (const { to, type } of requests.get(pd) ?? []) {
        if (++steps > MAX_STEPS) throw new Failure("the model has too many paths to find the FR");
        if (!(types & (bits.get(type) ?? 0n))) continue;
        const next = types | (mapsTo.get(type) ?? 0n);
        const earlier = arrivals.get(to) ?? [];
        steps += earlier.length;
        if (earlier.some((set) => (set & next) === next)) continue;
        append(arrivals, to, next);
        if (!distances.has(to)) distances.set(to, distance + 1);
        queue.push({ pd: to, types: next, distance: distance + 1 });
      }
    }
    return distances;
  };
}

/** Holding a resource counts as a request to its manager, unless the holder manages it too. */
function* implied(model: ModelIndex, pd: ModelNode): Generator<Request> {
  const held = new Set(model.targets(pd, "hold"));
  const spaces = new Map<ModelNode, Set<string>>();
  for (const resource of held) {
    if (resource.kind !== "resource") continue;
    for (const space of model.targets(resource, "subset")) {
      if (!held.has(space)) spaces.set(space, (spaces.get(space) ?? new Set()).add(resource.label));
    }
  }
  for (const [space, types] of spaces) {
    for (const to of new Set(model.holders(space))) for (const type of types) yield { to, type };
  }
}
