// deno task soak [--spawns N] [--seed N]
//
// Spawns PDs of which some crash, loop or flood, and fails unless each ends as it should and the
// descriptors, processes, cache and live memory end where they began.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { stopEsbuild } from "../../composer/bundle/esbuild_service.ts";
import { cacheRoot } from "../../composer/base/cache_folder.ts";
import { checkSystem } from "../../composer/check/check.ts";
import { formatText } from "../../composer/check/format_text.ts";
import { createSystem } from "../../composer/supervisor/supervisor.ts";
import { folder } from "../support/cli.ts";
import { atRest, call, MEMORY_SLACK, sizeOf } from "./chaos/audit.ts";
import { liveBytes } from "./chaos/heap.ts";
import { childrenOf, openDescriptors } from "./processes.ts";
import { elapsed, readFlags } from "./task.ts";

const BATCH = 50;
const SPARES = 2;

const { spawns, seed } = readFlags({ spawns: 5000, seed: 1 });
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

using dir = folder();
Deno.env.set("BULKHEAD_CACHE", dir.join("cache"));
const { plan, diagnostics } = await checkSystem(dir.join("system.yaml"), {
  object: {
    version: 1,
    name: "soak",
    sources: [here(".")],
    pds: {
      owner: {},
      app: { spawns: ["job"] },
      job: {
        start: "spawned",
        rdes: { boxes: "owner" },
        plugins: [here(".")],
        limits: { memory: "96MiB" },
        instances: { max: 3, spare: SPARES },
      },
    },
    servers: {
      owner: { pd: "owner", plugin: here("./chaos/boxes.ts") },
      app: { pd: "app", plugin: here("./soak/spawner.ts"), config: here("./chaos/boxes.ts") },
    },
  },
});
assert(plan, diagnostics.map((diagnostic) => formatText(diagnostic)).join("\n"));
const system = await createSystem(plan);
system.boot();
try {
  assert(await system.booted, "the system did not boot");
  // Once each kind has run, all that is made only once has been made.
  await churn({ every: true });
  const before = await stateAtRest();
  console.log(`soak with seed ${seed}: ${account(before)}`);
  for (let done = 0; done < spawns;) {
    const count = Math.min(BATCH, spawns - done);
    await churn({ seed: seed * 1_000_000 + done, count });
    done += count;
    if (done % 1000 === 0) console.log(`${done} spawns after ${elapsed()}`);
  }
  const after = await stateAtRest(before);
  console.log(`after ${spawns} spawns: ${account(after)}`);
  for (const [name, bytes] of Object.entries(after.memory)) {
    assert(bytes <= before.memory[name] + MEMORY_SLACK, `the memory of ${name} grew`);
  }
  console.log(`no findings in ${elapsed()}`);
} finally {
  await system.stop();
}

async function churn(input) {
  const reply = await system.call({ server: "app", method: "churn", input, timeout: 600_000 });
  assert(reply.ok, reply.message);
  assert.deepEqual(reply.value, [], "some instances did not end as they should");
}

async function stateAtRest(baseline) {
  await stopEsbuild();
  const shape = await atRest(shapeNow, baseline?.shape);
  const memory = { composer: liveBytes() };
  for (const server of ["app", "owner"]) {
    const vitals = await call(system, server, "vitals");
    assert.equal(vitals.unfreed, 0, `an onFree of ${server} never ran`);
    memory[server] = vitals.liveBytes;
  }
  return { shape, memory };
}

async function shapeNow() {
  const statuses = system.ps();
  assert.equal(statuses.find(({ name }) => name === "job").spares, SPARES);
  const running = [{ name: "composer", pid: Deno.pid }, ...statuses.filter(({ pid }) => pid)];
  return {
    ps: statuses.map(({ name }) => name),
    model: (await system.model()).nodes.length,
    processes: childrenOf(Deno.pid).length,
    descriptors: Object.fromEntries(running.map(({ name, pid }) => [name, openDescriptors(pid)])),
    cacheFiles: sizeOf(cacheRoot()).files,
  };
}

function account({ shape: { processes, descriptors, cacheFiles }, memory }) {
  const each = Object.entries(memory).map(([name, bytes]) =>
    `${name} has ${descriptors[name]} descriptors and ${(bytes / 2 ** 20).toFixed(1)} MiB live`
  );
  return [`${processes} processes`, `${cacheFiles} files in the cache`, ...each].join("; ");
}
