// Brings the system to rest, and says what state it is then in.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { cacheRoot } from "../../../composer/base/cache_folder.ts";
import { stopEsbuild } from "../../../composer/bundle/esbuild_service.ts";
import { eventually } from "../../support/system.ts";
import { childrenOf, openDescriptors, residentBytes } from "../processes.ts";
import { assertSound } from "../sound_model.ts";
import { compiledBytes, liveBytes } from "./heap.ts";
import { CLIENTS, SPARED, SPARES } from "./plan.ts";

/** Room for code that is compiled late, and for the tables that are bounded but fill slowly. */
export const MEMORY_SLACK = 3 * 2 ** 20;
/** Room for all the code of a process to be optimized. */
const CODE_SLACK = 12 * 2 ** 20;
/** A call that takes longer than this hangs, however busy the machine is. */
export const PATIENCE_MS = 120_000;
const KEYS_A_CALL = 2000;

export async function call(system, server, method, input) {
  const reply = await system.call({ server, method, input, timeout: PATIENCE_MS });
  assert(reply.ok, `${server}.${method} failed with ${reply.code}: ${reply.message}`);
  return reply.value;
}

/**
 * With no PD being struck, the same work as ever must succeed in every step, and leave the system
 * as it was at `baseline`. Returns the state, which the first time is the baseline. What differs
 * goes to `found`.
 */
export async function audit(system, { baseline, found }) {
  const rest = () => Promise.all(CLIENTS.map((client) => call(system, client, "rest")));
  await eventually(() => system.ps().every(({ state }) => state !== "starting"));
  await rest();
  for (const client of CLIENTS) {
    const [failure] = await call(system, client, "work", { seed: 0, steps: 150 });
    if (failure) found(`a step of ${client} failed although every PD was up: ${failure}`);
  }
  // Only a spawn makes up for a spare that has gone.
  const [fault] = await call(system, "nursery", "churn", { seed: 0, count: 1 });
  if (fault) found(`a spawn failed although every PD was up: ${fault}`);
  await rest();
  await stopEsbuild();

  const shape = await atRest(() => shapeOf(system), baseline?.shape).catch((error) => {
    found(error);
    return atRest(() => shapeOf(system));
  });

  const pids = new Map([
    ["composer", Deno.pid],
    ...system.ps().map(({ name, pid }) => [name, pid]),
  ]);
  const heaps = { composer: { liveBytes: liveBytes(), compiledBytes: compiledBytes() } };
  for (const server of [...SPARED, "owner", "pool", "courier"]) {
    const vitals = await call(system, server, "vitals");
    if (vitals.unfreed > 0) found(`an onFree of ${server} never ran`);
    if (SPARED.includes(server)) heaps[server] = vitals;
  }
  const memory = {};
  for (const [name, { liveBytes, compiledBytes: code }] of Object.entries(heaps)) {
    const now = memory[name] = {
      data: liveBytes - code,
      code,
      resident: residentBytes(pids.get(name)),
    };
    for (const [part, slack] of Object.entries({ data: MEMORY_SLACK, code: CODE_SLACK })) {
      const before = baseline?.memory[name][part] ?? Infinity;
      if (now[part] > before + slack) {
        found(`the ${part} of ${name} grew from ${before} to ${now[part]}`);
      }
    }
  }
  return { shape, memory, cacheBytes: sizeOf(cacheRoot()).bytes };
}

/** The number of files below a folder, and their bytes. */
export function sizeOf(folder) {
  const size = { files: 0, bytes: 0 };
  for (const { name, isDirectory } of Deno.readDirSync(folder)) {
    const path = `${folder}/${name}`;
    const { files, bytes } = isDirectory
      ? sizeOf(path)
      : { files: 1, bytes: Deno.lstatSync(path).size };
    size.files += files;
    size.bytes += bytes;
  }
  return size;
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
  const [children, pids] = [new Set(childrenOf(Deno.pid)), new Set(running.map(({ pid }) => pid))];
  assert(pids.isSubsetOf(children), "a PD that runs has no process");
  assert.equal(children.size - pids.size, SPARES, "the processes that are no PD are the spares");
  const cache = sizeOf(cacheRoot());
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
    // A process's own folder is as large as the code cache that there was when it started.
    cache: {
      files: cache.files,
      "lasting bytes": cache.bytes - sizeOf(`${cacheRoot()}/running`).bytes,
    },
  };
}
