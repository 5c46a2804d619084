// deno task reloads [--count N] [--gateway N] [--seed N]
//
// Reloads and restarts the PDs behind a gateway under steady load, some with a broken version, and
// fails if a request or an acknowledged write is lost, or a call runs twice. It then replaces the
// gateway itself, and reports for how long its port is closed.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../support/free_port.ts";
import { operated, startNode, systemFolder } from "../support/system.ts";
import { Random } from "./random.ts";
import { describeService, FILES } from "./reloads/service.ts";
import { elapsed, readFlags } from "./task.ts";

const LANES = 6;
const ROUTES = ["direct", "brief", "kept", "follower"];

const { count, gateway, seed } = readFlags({ count: 100, gateway: 5, seed: 1 });
const random = new Random(seed);
const findings = [];
const acked = [];
let slowest = 0;

const port = freePort();
const url = `http://127.0.0.1:${port}`;
let running = { port, brief: 0, kept: 0, follower: 0, store: 0, web: 0 };
const dir = systemFolder(describeService(running), FILES);
await using system = await operated(startNode(dir, { patience: (count + gateway + 4) * 30_000 }));
const { ask } = system;
const pidOf = async (name) => (await system.pd(name)).pid;

function save(settings) {
  const description = { version: 1, name: "test", ...describeService(settings) };
  system.dir.write("system.yaml", JSON.stringify(description));
}

async function change(...pds) {
  running = { ...running, ...Object.fromEntries(pds.map((pd) => [pd, running[pd] + 1])) };
  save(running);
  const { replaced } = await ask({ command: "reload" });
  for (const pd of pds) assert(replaced.includes(pd), `${pd} is not among ${replaced}`);
}

async function breakIt(fault, cause, more = {}) {
  save({ ...running, ...more, fault });
  await assert.rejects(ask({ command: "reload" }), cause);
  save(running);
}

const BEHIND = ["brief", "kept", "follower", "store"];
const STEPS = [
  () => change("store"),
  () => breakIt("init", /PD brief did not start: .*refuses.*the old version is back/),
  () => ask({ command: "restart", pd: random.pick(BEHIND) }),
  () => change(...new Set([random.pick(BEHIND), random.pick(BEHIND)])),
  () => breakIt("store", /PD store did not start.*the old version is back/, { kept: -1 }),
  () => breakIt("check", /does not check/),
  () => Promise.all([ask({ command: "restart", pd: "store" }), change(random.pick(BEHIND))]),
];

let loading = true;
const lanes = Array.from({ length: LANES }, async (_, lane) => {
  for (let turn = 0; loading && findings.length === 0; turn++) {
    const key = `${lane}-${turn}`;
    const route = ROUTES[(lane + turn) % ROUTES.length];
    const start = performance.now();
    const outcome = await put(`/${route}/${key}`).catch((error) => error.message);
    slowest = Math.max(slowest, performance.now() - start);
    if (outcome === "ok") acked.push(key);
    else findings.push(`PUT /${route}/${key}: ${outcome}`);
    await sleep(5);
  }
});

const web = await pidOf("web");
try {
  for (let step = 0; step < count && findings.length === 0; step++) {
    await STEPS[step < STEPS.length ? step : random.below(STEPS.length)]();
    await sleep(random.below(60));
  }
  assert.equal(await pidOf("web"), web, "the gateway was replaced");
} catch (error) {
  findings.push(Deno.inspect(error));
}
loading = false;
await Promise.all(lanes);

const listed = await (await fetch(`${url}/all`)).text();
const lost = acked.filter((key) => !listed.includes(`"${key}"`));
if (lost.length > 0) findings.push(`acknowledged writes were lost: ${lost.slice(0, 10)}`);
console.log(
  `${count} reloads and restarts under ${acked.length} writes; ` +
    `the slowest request took ${Math.round(slowest)} ms`,
);

const gaps = [];
while (gaps.length < gateway && findings.length === 0) gaps.push(await gapOf(() => change("web")));
if (gaps.length > 0) console.log(`the gateway's port was closed for ${gaps.join(", ")} ms`);

await ask({ command: "down" });
if (findings.length > 0) console.log(system.output.slice(-4000));
console.log(findings.length === 0 ? `no findings in ${elapsed()}` : findings.join("\n"));
Deno.exitCode = findings.length === 0 ? 0 : 1;

async function put(path) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(url + path, { method: "PUT", headers, body: "1" });
  const text = await response.text();
  return response.ok ? "ok" : `${response.status} ${text}`;
}

/** From the last connection that the old gateway took to the first that the new one did. */
async function gapOf(replace) {
  let [done, last, gap, refused] = [false, performance.now(), 0, false];
  const replaced = replace().finally(() => done = true);
  while (!done || refused) {
    const connection = await Deno.connect({ hostname: "127.0.0.1", port }).catch(() => {});
    connection?.close();
    if (connection && refused) gap = performance.now() - last;
    if (connection) last = performance.now();
    refused = !connection && performance.now() - last < 30_000;
    await sleep(1);
  }
  await replaced;
  return Math.round(gap);
}
