// Runs the system of storm.ts on three nodes, and strikes the nodes, their links and their brokers.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { eventually } from "../../../support/system.ts";
import { childrenOf, openDescriptors } from "../../processes.ts";
import { Random } from "../../random.ts";
import { assertSound } from "../../sound_model.ts";
import { elapsed } from "../../task.ts";
import { assertStored, atRest, call, MEMORY_SLACK } from "../audit.ts";
import { CLIENTS, SPARED } from "../plan.ts";
import { NODES, Site, TIMEOUT_MS } from "./site.ts";

const FAULTS_PER_AUDIT = 25;
const MOST_REPEATS = 10;
const WORK_MS = 60_000;
const EXPECTED_EXIT = /^(it was idle|the system is stopping)$/;
const EXPECTED_NOTICE =
  /^(node \S+ has (joined|gone)|(lost|reconnected to|waiting for) the NATS|it is waiting for the server|it keeps using a dead)/;
/** The store shares its PD, of which `check` warns. */
const EXPECTED_TEXT =
  /^(bulkhead: (chaos is up|stopping)|\S+ warning\[shared-database|[\s\d]+\||\s+hint|$)/;

/** Returns the findings. */
export async function stormNodes(faults, seed) {
  const run = {
    random: new Random(seed),
    findings: [],
    acked: [],
    done: {},
    losses: 0,
    repeats: 0,
  };
  await using site = run.site = new Site((node, line) => note(run, node, line));
  try {
    await site.start();
    const baseline = await audit(run);
    console.log(`chaos on ${NODES.length} nodes with seed ${seed}`);
    for (let struck = 0; struck < faults;) {
      const goal = Math.min(faults, struck + FAULTS_PER_AUDIT);
      while (struck < goal) {
        struck += await storm(run, Math.min(goal - struck, 1 + run.random.below(3)));
      }
      await audit(run, baseline);
      console.log(`${struck} faults after ${elapsed()}`);
    }
    await assertStored(site, run.acked);
  } catch (error) {
    run.findings.push(Deno.inspect(error, { depth: 4 }));
  }
  const kinds = Object.entries(run.done).map(([what, count]) => `${count} ${what}`);
  console.log(
    [...kinds, `${run.losses} losses of a node`, `${run.acked.length} writes`].join(", "),
  );
  return run.findings.slice(0, 40);
}

/** Some faults at once, each on another node or broker, and then a wait until every call has settled. */
async function storm(run, count) {
  const { site, random, findings, done } = run;
  let raging = true;
  const loads = Promise.allSettled(CLIENTS.map(async (client) => {
    for (const seeds = new Random(random.below(2 ** 31)); raging; await sleep(100)) {
      await work(site, client, seeds);
    }
  }));
  const targets = [...NODES, "broker"];
  await Promise.all(Array.from({ length: count }, async () => {
    const [target] = targets.splice(random.below(targets.length), 1);
    // A short fault must go unnoticed or lose only messages. A long one counts as a crash.
    const ms = random.oneIn(3) ? TIMEOUT_MS * 1.5 : random.below(TIMEOUT_MS / 3);
    const [broker, composerOnly] = [random.below(3), random.oneIn(2)];
    const [what, strike] = target === "broker"
      ? ["brokers killed", () => site.killBroker(broker, ms)]
      : random.pick([
        ["links cut", () => site.cutLink(target, ms)],
        ["nodes frozen", () => site.freezeNode(target, ms, { composerOnly })],
        ...target === "a" ? [] : [["nodes killed", () => site.killNode(target, ms / 3)]],
      ]);
    await sleep(random.below(400));
    await strike();
    done[what] = (done[what] ?? 0) + 1;
  })).finally(() => raging = false);
  for (const { reason } of await loads) if (reason) throw reason;
  await healed(site);
  assert.equal(findings.length, 0, "stopping at the first findings");
  return count;
}

async function work(site, client, seeds) {
  const input = { seed: seeds.below(2 ** 31), steps: 10 };
  const { ok, code, message } = await site
    .call({ server: client, method: "work", input, timeout: WORK_MS })
    .catch(({ message }) => ({ code: "NODE_KILLED", message }));
  if (ok || code === "NODE_KILLED" && !SPARED.includes(client)) return;
  assert.fail(`${client}: ${message}; waiting: ${await call(site, client, "pending")}`);
}

/** Each node sees every PD as up or idle. */
async function healed(site) {
  let seen;
  await eventually(async () => {
    const lists = await Promise.all(
      NODES.map((node) => site.ask(node, { command: "ps" }).catch(() => ({ pds: [{ node }] }))),
    );
    seen = lists.flatMap(({ pds }) => pds).filter(({ state }) =>
      !/running|idle|failing/.test(state)
    );
    return seen.length === 0 || await sleep(100);
  }).catch(() => assert.fail(`it did not heal: ${JSON.stringify(seen)}`));
}

/** With no fault, all work succeeds, and then nothing is left that was not there at `baseline`. */
async function audit(run, baseline) {
  const { site } = run;
  const rest = () => Promise.all(CLIENTS.map((client) => call(site, client, "rest")));
  let failures, losses;
  // A message that a fault swallowed is missed only at the next beat, so a loss may be yet to come.
  do {
    await healed(site);
    losses = run.losses;
    await sleep(TIMEOUT_MS);
    await rest();
    const work = (client) => call(site, client, "work", { seed: 0, steps: 100 });
    failures = (await Promise.all(CLIENTS.map(work))).flat();
  } while (losses !== run.losses && ++run.repeats < MOST_REPEATS);
  assert.deepEqual(failures, [], "steps failed although every node was up");
  await rest();
  const shape = await atRest(() => shapeOf(site), baseline?.shape);
  const memory = {};
  for (const server of [...SPARED, "owner", "pool", "courier"]) {
    const vitals = await call(site, server, "vitals");
    assert.equal(vitals.unfreed, 0, `an onFree of ${server} never ran`);
    if (SPARED.includes(server)) memory[server] = vitals.liveBytes;
  }
  for (const [name, before] of Object.entries(baseline?.memory ?? {})) {
    assert(memory[name] <= before + MEMORY_SLACK, `${name} grew from ${before} to ${memory[name]}`);
  }
  return { shape, memory };
}

function shapeOf(site) {
  return Promise.all(NODES.map(async (node) => {
    const model = await site.ask(node, { command: "model" });
    assertSound(model);
    const { pds } = await site.ask(node, { command: "ps" });
    const running = pds.filter(({ pid }) => pid);
    assert.equal(childrenOf(site.pidOf(node)).length, running.length, `the processes of ${node}`);
    // Node a is never killed, so only there can descriptors pile up.
    const processes = node === "a" ? [{ name: "composer", pid: site.pidOf(node) }, ...running] : [];
    return {
      nodes: model.nodes.map(({ label }) => label).sort(),
      descriptors: Object.fromEntries(
        processes.map(({ name, pid }) => [name, openDescriptors(pid)]),
      ),
    };
  }));
}

function note(run, node, line) {
  const event = line.startsWith("{") ? JSON.parse(line) : { event: "text" };
  const [word, value] = event.line?.split(" ") ?? [];
  if (word === "acked") return void run.acked.push(value);
  if (/ has gone/.test(event.message)) run.losses++;
  const expected = {
    text: EXPECTED_TEXT.test(line),
    output: word === "lost",
    exit: EXPECTED_EXIT.test(event.reason),
    notice: EXPECTED_NOTICE.test(event.message),
  }[event.event] ?? ["start", "ready", "cleanup"].includes(event.event);
  if (!expected) run.findings.push(`${node}: ${event.line ? `[${event.pd}] ${event.line}` : line}`);
}
