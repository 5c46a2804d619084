// Brings the system to rest, and says what state it is then in.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { eventually } from "../../support/system.ts";
import { childrenOf, openDescriptors } from "../processes.ts";
import { assertSound } from "../sound_model.ts";
import { liveBytes } from "./heap.ts";
import { CLIENTS, SPARED } from "./plan.ts";

/** Room for code that is compiled late, and for the tables that are bounded but fill slowly. */
export const MEMORY_SLACK = 3 * 2 ** 20;
const KEYS_A_CALL = 2000;

export async function call(system, server, method, input) {
  const reply = await system.call({ server, method, input });
  assert(reply.ok, `${server}.${method} failed with ${reply.code}: ${reply.message}`);
  return reply.value;
}

/**
 * With no PD being killed, the same work as ever must succeed in every step, and leave the system
 * as it was at `baseline`. Returns the state, which the first time is the baseline.
 */
export async function audit(system, baseline) {
  const rest = () => Promise.all(CLIENTS.map((client) => call(system, client, "rest")));
  await eventually(() => system.ps().every(({ state }) => state !== "starting"));
  await rest();
  for (const client of CLIENTS) {
    const failures = await call(system, client, "work", { seed: 0, steps: 150 });
    assert.deepEqual(failures, [], `steps of ${client} failed although every PD was up`);
  }
  await rest();

  const shape = await atRest(() => shapeOf(system), baseline?.shape);

  const memory = { composer: liveBytes() };
  for (const server of [...SPARED, "owner", "pool", "courier"]) {
    const vitals = await call(system, server, "vitals");
    assert.equal(vitals.unfreed, 0, `an onFree of ${server} never ran`);
    if (SPARED.includes(server)) memory[server] = vitals.liveBytes;
  }
  for (const [name, before] of Object.entries(baseline?.memory ?? {})) {
    assert(memory[name] <= before + MEMORY_SLACK, `${name} grew from ${before} to ${memory[name]}`);
  }
  return { shape, memory };
}

/**
 * Channels that are not needed, and PDs that start on demand, take a moment to go. Returns what
 * `look` gives once that is `expected` or, with none, has stopped changing.
 */
export async function atRest(look, expected) {
  let shape, problem;
  let since = performance.now();
  await eventually(async () => {
    const earlier = shape;
    try {
      shape = await look();
      assert.deepEqual(shape, expected ?? earlier);
      if (expected || performance.now() - since > 1500) return true;
    } catch (error) {
      [problem, since] = [error, performance.now()];
    }
    await sleep(100);
  }).catch(() => Promise.reject(problem));
  return shape;
}

export async function assertStored(system, keys) {
  for (let at = 0; at < keys.length; at += KEYS_A_CALL) {
    const lacking = await call(system, "witness", "lacking", keys.slice(at, at + KEYS_A_CALL));
    assert.deepEqual(lacking, [], "acknowledged writes were lost");
  }
}

async function shapeOf(system) {
  const model = await system.model();
  assertSound(model);
  for (const { pd, server, sessions, resources, handles, tickets } of await system.stats()) {
    assert.deepEqual([sessions, resources, handles, tickets], [0, 0, 0, 0], `${server} in ${pd}`);
  }
  const running = system.ps().filter(({ pid }) => pid !== null);
  assert.deepEqual(new Set(childrenOf(Deno.pid)), new Set(running.map(({ pid }) => pid)));
  const labels = new Map(model.nodes.map(({ id, label }) => [id, label]));
  return {
    nodes: [...labels.values()].sort(),
    // Whether one space is still built on another depends on whose boxes were wrapped last.
    edges: model.edges.filter(({ kind }) => kind !== "map")
      .map(({ kind, from, to }) => `${labels.get(from)} ${kind} ${labels.get(to)}`).sort(),
    descriptors: Object.fromEntries([
      ["composer", openDescriptors(Deno.pid)],
      ...running.map(({ name, pid }) => [name, openDescriptors(pid)]),
    ]),
  };
}
