// Kills, freezes, panics and replaces the PDs of one system, which has every kind of PD, under load.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Reloader } from "../../../composer/supervisor/reloader.ts";
import { createSystem } from "../../../composer/supervisor/supervisor.ts";
import { folder } from "../../support/cli.ts";
import { Random } from "../random.ts";
import { assertSound } from "../sound_model.ts";
import { assertStored, audit, call, PATIENCE_MS } from "./audit.ts";
import { Events } from "./events.ts";
import { checkChaos, CLIENTS, GRACE_MS, SPARED, SPAWNERS, stormDescription } from "./plan.ts";
import { OWNERS } from "./protocol.ts";
import { Report } from "./report.ts";

const KILLS_PER_AUDIT = 500;
const KILLS_PER_REPLACEMENT = 30;
const MOST_VOLLEYS = 20;
const MOST_VICTIMS = 4;
/** The kills are spread over this share of the minutes, which leaves room for a busy machine. */
const PACE = 0.85;
/** After this many storms in a row that broke off, the system is taken to be past mending. */
const MOST_BROKEN = 3;
const REPLACEABLE = ["store", "pool", "lazy", "own", "courier", "client", "parent", "job"];
/** How a strike shows to the spawner of an instance, and to whoever replaces a PD. */
const STRUCK = /it got SIGKILL|the cleanup policy killed it|it was replaced|it closed its channel/;

const report = new Report();
let random, system, events, reloader;
/** What the description says now, and what the next reload is to make of it. */
let settings = { versions: {}, cleanup: { pdDepth: 1, spaceDepth: 1 } };
let wanted = settings;
/** At this number of kills. */
let nextReplacement = KILLS_PER_REPLACEMENT;
let nextVolley = Promise.withResolvers();

/** Returns the findings. */
export async function stormOneSystem({ kills, minutes, seed }) {
  random = new Random(seed);
  using dir = folder();
  Deno.env.set("BULKHEAD_CACHE", dir.join("cache"));
  const check = () => checkChaos(dir, stormDescription(wanted));
  const first = await check();
  system = await createSystem(first.plan);
  events = new Events(system, { report, acked: dir.join("acked") });
  system.boot();
  try {
    assert(await system.booted, "the system did not boot");
    reloader = new Reloader(system, spareWitness(first), () => check().then(spareWitness));
    console.log(`chaos with seed ${seed}`);
    await warmUp();
    await rage(kills, minutes * 60_000);
    await assertStored(system, events.acked());
  } catch (error) {
    report.found(error);
  }
  await system.stop();
  report.summarize();
  return report.findings();
}

/**
 * The witness must last through cleanups, panics and replacements for its leaks to show. Only an
 * embedding application does, so once its process runs the composer is told that it is one.
 */
function spareWitness(checked) {
  checked.plan.pds.find(({ name }) => name === "witness").embedded = true;
  return checked;
}

/** Once each kind of thing has been done, all that is made only once has been made. */
async function warmUp() {
  assert.deepEqual(await call(system, "nursery", "churn", { every: true }), []);
  await reload(["courier"], settings.cleanup);
  for (const client of CLIENTS) await offend(client, "lazy");
}

async function rage(kills, ms) {
  const { counts, found } = report;
  let baseline = await audit(system, { found });
  report.audited(baseline);
  const began = performance.now();
  const untilDue = () => began + PACE * ms * counts.kills / kills - performance.now();
  const timeIsUp = () => performance.now() - began >= ms;
  const isOver = () => counts.kills >= kills && timeIsUp();
  for (let broken = 0; !isOver();) {
    const goal = counts.kills + KILLS_PER_AUDIT;
    while (counts.kills < goal && !isOver()) {
      const upTo = timeIsUp() ? Math.min(goal, kills) : goal;
      broken = await storm({ upTo, untilDue }).then(() => 0, (error) => (found(error), broken + 1));
      assert(broken < MOST_BROKEN, "the system is past mending");
      await mend().catch(found);
    }
    await audit(system, { baseline, found }).then((state) => {
      report.audited(state);
      // A difference has been reported, and the next audit need not wait for it to go.
      baseline = { ...baseline, shape: state.shape };
    }, found);
  }
}

/** Strikes under load, and then holds back until every call has settled: a kill would hide a hang. */
async function storm({ upTo, untilDue }) {
  let raging = true;
  // Load costs processor time, so it comes in bursts, each just ahead of a volley.
  const inBursts = async (burst) => {
    const own = new Random(random.below(2 ** 31));
    for (;;) {
      await Promise.race([nextVolley.promise, sleep(500)]);
      if (!raging) return;
      await burst(own);
    }
  };
  const loads = Promise.allSettled([
    ...CLIENTS.map((client) => inBursts((own) => work(client, own))),
    // A run that has fallen behind its minutes needs the processor for its kills.
    inBursts((own) =>
      (untilDue() > -5000 || own.oneIn(6)) && work("witness", own, { hasty: true })
    ),
    ...Object.keys(SPAWNERS).map((server) => inBursts((own) => own.oneIn(2) && spawn(server, own))),
    inBursts((own) => own.oneIn(4) && offend(own.pick(CLIENTS), own.pick([...OWNERS, "lazy"]))),
  ]);
  const freezes = [];
  const volley = async () => {
    beginBurst();
    await sleep(random.below(40));
    if (random.oneIn(2)) freezes.push(freeze(random.pick(victims()), random.below(400)));
    killSome(Math.min(MOST_VICTIMS, upTo - report.counts.kills));
  };
  try {
    for (
      let left = 1 + random.below(MOST_VOLLEYS);
      left > 0 && report.counts.kills < upTo;
      left--
    ) {
      await sleep(Math.max(random.below(300), untilDue()));
      await (report.counts.kills >= nextReplacement ? replace(volley) : volley());
      if (random.oneIn(8)) assertSound(await system.model());
    }
  } finally {
    raging = false;
    beginBurst();
    await Promise.all(freezes);
  }
  for (const { reason } of await loads) if (reason) throw reason;
  await events.buried();
}

function beginBurst() {
  nextVolley.resolve();
  nextVolley = Promise.withResolvers();
}

function victims() {
  return system.ps().filter(({ pid }) => pid && !events.isDoomed(pid));
}

/**
 * Starting processes takes most of a run's time, so a PD that takes others with it is picked less
 * often. So is one that is still starting, or too few would be up for the load to run.
 */
function killSome(count) {
  const oddsOf = ({ name, state }) =>
    name.startsWith("job@") ? 1 : state === "starting" ? 4 : 2 * (1 + takenWith(name)) ** 2;
  const takenWith = (name) => name === "pool" ? 2 : system.impact(name).killed.length;
  const mortal = victims().filter((pd) => !SPARED.includes(pd.name) && random.oneIn(oddsOf(pd)));
  while (count-- > 0 && mortal.length > 0) {
    const [{ name, pid, state }] = mortal.splice(random.below(mortal.length), 1);
    if (!signal(pid, "SIGKILL")) continue;
    events.doom(pid, "it was killed");
    report.count("kills");
    if (name.startsWith("job@")) report.count("kills of a spawned PD");
    if (state === "starting") report.count("kills during a start");
    if (system.plan.cleanup.pdDepth !== 0) report.count("kills under a pdDepth");
  }
}

async function freeze({ pid }, ms) {
  if (signal(pid, "SIGSTOP")) report.count("freezes");
  await sleep(ms);
  signal(pid, "SIGCONT");
}

/** Only ever a process of this system. Returns whether it was still there. */
function signal(pid, name) {
  try {
    if (!system.ps().some((pd) => pd.pid === pid)) return false;
    Deno.kill(pid, name);
    return true;
  } catch {
    return false;
  }
}

/** A reload or a restart. It may fail only if a volley hits it, and the old version then returns. */
async function replace(volley) {
  nextReplacement += KILLS_PER_REPLACEMENT;
  await events.buried();
  const pds = [random.pick(REPLACEABLE), ...random.some(1, () => random.pick(REPLACEABLE))];
  const cleanup = {
    pdDepth: random.pick([0, 0, 0, 1, 2, "all"]),
    spaceDepth: random.pick([0, 1, "all"]),
  };
  // The end of the grace period would put an end to a hang, and hide it.
  const watch = setTimeout(() => {
    const states = system.ps().map(({ name, state }) => `${name} ${state}`);
    report.found(`the replacement of ${pds} hangs: ${states.join(", ")}`);
  }, GRACE_MS * 0.9);
  beginBurst();
  const replacing = random.oneIn(2)
    ? reload(pds, cleanup)
    : system.restart(pds[0]).then(() => report.count("restarts"));
  const isHit = !random.oneIn(3);
  const [{ reason: failure }] = await Promise.allSettled([
    replacing,
    isHit && sleep(random.below(600)).then(volley),
  ]);
  clearTimeout(watch);
  if (!failure) return;
  const isUndone = /; (the old version is back|nothing was replaced)$/.test(failure.message);
  if (isHit && isUndone && STRUCK.test(failure.message)) report.count("replacements undone");
  else report.found(failure);
}

async function reload(pds, cleanup) {
  const { versions } = settings;
  const raised = Object.fromEntries(pds.map((pd) => [pd, (versions[pd] ?? 0) + 1]));
  wanted = { versions: { ...versions, ...raised }, cleanup };
  const { replaced } = await reloader.reload();
  settings = wanted;
  report.count("reloads");
  for (const pd of pds) assert(replaced.includes(pd), `${pd} is not among ${replaced}`);
}

/** Every PD has a rule that restarts it, so one that stays down is a finding. The run goes on. */
async function mend() {
  for (const { name, pd, state, reason } of system.ps()) {
    if (pd === "job" || !["exited", "failed", "killed"].includes(state)) continue;
    report.found(`${name} stays ${state}: ${reason}`);
    await system.restart(pd);
  }
}

/** Gives nothing if the PD was mortal and died meanwhile. */
async function ask(server, method, input) {
  const { ok, value, code, message } = await system.call({
    server,
    method,
    input,
    timeout: PATIENCE_MS,
  });
  if (ok) return value;
  if (code === "SERVER_TERMINATED" && !SPARED.includes(SPAWNERS[server] ?? server)) return;
  const waiting = method === "work" ? `; waiting: ${await call(system, server, "pending")}` : "";
  assert.fail(`${server}.${method} failed with ${code}: ${message}${waiting}`);
}

async function work(client, own, { hasty } = {}) {
  const failures = await ask(client, "work", { seed: own.below(2 ** 31), steps: 20, hasty });
  if (!failures) return;
  report.count("rounds of work");
  report.count("failed steps", failures.length);
}

async function spawn(server, own) {
  const input = { seed: own.below(2 ** 31), count: 1, lingerMs: own.below(800) };
  for (const fault of await ask(server, "churn", input) ?? []) {
    if (!STRUCK.test(fault)) report.found(`an instance did not end as it should: ${fault}`);
  }
}

/** Only `lazy` may kill a client, and then that client must not live to see the error. */
async function offend(client, owner) {
  const code = await ask(client, "offend", owner);
  if (code !== "PANICKED") return assert([undefined, "SERVER_TERMINATED"].includes(code), code);
  assert(owner !== "lazy" || SPARED.includes(client), `${client} outlived a panic of ${owner}`);
  report.count("panics that end a session");
}
