// Kills and freezes the PDs of one system, which has every kind of PD, under load.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { textLine } from "../../../composer/cli/event_log.ts";
import { createSystem } from "../../../composer/supervisor/supervisor.ts";
import { folder } from "../../support/cli.ts";
import { eventually } from "../../support/system.ts";
import { assertStored, audit, call } from "./audit.ts";
import { chaosPlan, CLIENTS, SPARED } from "./plan.ts";
import { Random } from "../random.ts";
import { assertSound } from "../sound_model.ts";
import { elapsed } from "../task.ts";

const KILLS_PER_AUDIT = 100;
/** The exits that a kill causes, in its victim and in the victim's workers. */
const CAUSED = /^(it got SIGKILL|its PD ended: it got SIGKILL|it was idle|the system is stopping)$/;

/** A client tries a box that has died once more, to see that it stays dead. */
const DEAD_USE = /^it keeps using a dead/;

const done = { kills: 0, freezes: 0, "rounds of work": 0, "failed steps": 0, writes: 0 };
const findings = [];
const lostOwners = new Set();
const killed = new Set();
let random, system;
/** The path of a file, so that this process's memory shows only what the composer keeps. */
let acked;

/** Returns the findings. */
export async function stormOneSystem(kills, seed) {
  random = new Random(seed);
  using dir = folder();
  acked = dir.join("acked");
  system = await createSystem(await chaosPlan(dir));
  system.subscribe(note);
  system.boot();
  try {
    assert(await system.booted, "the system did not boot");
    const baseline = await audit(system);
    console.log(`chaos with seed ${seed}; ${mebibytes(baseline)}`);
    while (done.kills < kills) {
      const goal = Math.min(kills, done.kills + KILLS_PER_AUDIT);
      while (done.kills < goal) await storm(Math.min(goal - done.kills, 1 + random.below(6)));
      const state = await audit(system, baseline);
      console.log(`${done.kills} kills after ${elapsed()}; ${mebibytes(state)}`);
    }
    await assertStored(system, Deno.readTextFileSync(acked).trim().split("\n"));
  } catch (error) {
    findings.push(Deno.inspect(error, { depth: 4 }));
  }
  await system.stop();
  console.log(Object.entries(done).map(([what, count]) => `${count} ${what}`).join(", "));
  return findings;
}

/** Strikes under load, and then holds back until every call has settled: a kill would hide a hang. */
async function storm(count) {
  let raging = true;
  const loads = Promise.allSettled(CLIENTS.map(async (client) => {
    for (const seeds = new Random(random.below(2 ** 31)); raging;) await work(client, seeds);
  }));
  const freezes = [];
  try {
    for (const goal = done.kills + count; done.kills < goal;) {
      await sleep(random.below(250));
      const { name, pid } = random.pick(system.ps().filter(({ pid }) => pid && !killed.has(pid)));
      if (SPARED.includes(name) || random.oneIn(4)) freezes.push(freeze(pid, random.below(400)));
      else if (signal(pid, "SIGKILL")) {
        killed.add(pid);
        done.kills++;
      }
      if (random.oneIn(8)) assertSound(await system.model());
    }
  } finally {
    raging = false;
    await Promise.all(freezes);
  }
  for (const { reason } of await loads) if (reason) throw reason;
  await eventually(() => ![...killed].some(isRunning));
  assert.deepEqual([...lostOwners].filter(isRunning), [], "a box was lost while its owner lived");
  for (const pids of [killed, lostOwners]) pids.clear();
  assert.equal(findings.length, 0, "stopping at the first findings");
}

async function work(client, seeds) {
  const input = { seed: seeds.below(2 ** 31), steps: 20 };
  const { ok, value, code, message } = await system.call({ server: client, method: "work", input });
  if (ok) {
    done["rounds of work"]++;
    done["failed steps"] += value.length;
  } else if (code !== "SERVER_TERMINATED" || SPARED.includes(client)) {
    assert.fail(`${client}: ${message}; waiting: ${await call(system, client, "pending")}`);
  }
}

async function freeze(pid, ms) {
  if (signal(pid, "SIGSTOP")) done.freezes++;
  await sleep(ms);
  signal(pid, "SIGCONT");
}

function isRunning(pid) {
  return system.ps().some((pd) => pd.pid === pid);
}

/** Only ever a process of this system. Returns whether it was still there. */
function signal(pid, name) {
  try {
    if (!isRunning(pid)) return false;
    Deno.kill(pid, name);
    return true;
  } catch {
    return false;
  }
}

function note(event) {
  if (event.event === "output") {
    const [word, value] = event.line.split(" ");
    if (word === "lost") return void lostOwners.add(Number(value));
    if (word === "acked") {
      done.writes++;
      return Deno.writeTextFileSync(acked, `${value}\n`, { append: true });
    }
  }
  const expected = event.event === "exit"
    ? CAUSED.test(event.reason)
    : ["start", "ready", "restart", "cleanup"].includes(event.event) ||
      DEAD_USE.test(event.message);
  if (!expected) findings.push(textLine(event)?.text ?? JSON.stringify(event));
}

function mebibytes({ memory }) {
  const each = Object.entries(memory).map(([name, bytes]) =>
    `${name} ${(bytes / 2 ** 20).toFixed(1)}`
  );
  return `live MiB: ${each.join(", ")}`;
}
