// Takes generated systems through a calm, a storm and another calm.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { checkSystem } from "../../../../composer/check/check.ts";
import { formatText } from "../../../../composer/check/format_text.ts";
import { createSystem } from "../../../../composer/supervisor/supervisor.ts";
import { inTime } from "../../../../composer/supervisor/work.ts";
import { folder } from "../../../support/cli.ts";
import { Random } from "../../random.ts";
import { assertSound } from "../../sound_model.ts";
import { elapsed } from "../../task.ts";
import { generate } from "./description.ts";
import { Oracle } from "./oracle.ts";

const PATIENCE_MS = 30_000;

/** Returns the findings. */
export async function trySystems(count, firstSeed) {
  using dir = folder();
  const findings = [];
  const totals = { calls: 0, deaths: 0 };
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const description = generate(seed);
    const oracle = await trySystem(description, { file: dir.join("system.yaml"), seed });
    for (const key in totals) totals[key] += oracle.tally[key];
    if (seed % 5 === 0) {
      console.log(`up to seed ${seed} after ${elapsed()}: ${JSON.stringify(totals)}`);
    }
    if (oracle.findings.length === 0) continue;
    console.log(
      `seed ${seed}: ${JSON.stringify(description)}\n${oracle.findings.slice(0, 20).join("\n")}`,
    );
    findings.push(`a finding with --systems 1 --seed ${seed}`);
  }
  console.log(
    `${count} systems from seed ${firstSeed}; ${totals.calls} kinds of call were held against ` +
      `audit, and ${totals.deaths} deaths against impact and audit`,
  );
  return findings;
}

async function trySystem(description, { file, seed }) {
  const { plan, diagnostics } = await checkSystem(file, { object: description });
  assert(plan, `seed ${seed}: ${diagnostics.map((each) => formatText(each)).join("\n")}`);
  const oracle = new Oracle(description, plan);
  const system = await createSystem(plan, { stay: true });
  system.subscribe((event) => oracle.observe(event));
  system.boot();
  const run = { system, oracle, random: new Random(seed) };
  try {
    assert(await system.booted, "the system did not boot");
    await work(run, { calm: true });
    await storm(run);
    await rest(run);
    await work(run, { calm: true });
    await rest(run);
  } catch (error) {
    oracle.findings.push(error.message, JSON.stringify(system.ps()));
  }
  const stopped = await inTime(system.stop().then(() => true), PATIENCE_MS);
  assert(stopped, `seed ${seed}: it did not stop: ${JSON.stringify(system.ps())}`);
  return oracle;
}

/** Every call settles. */
async function work({ system, random }, { calm }) {
  const pds = system.plan.pds.filter(({ start }) => start === "boot");
  await Promise.all(pds.map(async ({ name: server }) => {
    const input = { seed: random.below(2 ** 31), steps: 12, depth: 2, calm };
    const reply = await system.call({ server, method: "work", input, timeout: PATIENCE_MS });
    const excuses = ["NOT_FOUND", "SERVER_BUSY", ...calm ? [] : ["SERVER_TERMINATED"]];
    assert(reply.ok || excuses.includes(reply.code), `${server}.work: ${reply.message}`);
  }));
}

async function storm(run) {
  const { system, random, oracle } = run;
  for (let strikes = 1 + random.below(3); strikes > 0; strikes--) {
    const strike = async () => {
      await sleep(random.below(40));
      const victim = random.pick(system.ps().filter(({ pid }) => pid));
      if (!victim) return;
      if (random.oneIn(5)) {
        oracle.replaced = true;
        await system.restart(victim.pd).catch(({ message }) =>
          /cleanup policy|panicked/.test(message) || oracle.findings.push(message)
        );
      } else await system.kill(victim.name);
      assertSound(await system.model());
    };
    await Promise.all([work(run, { calm: false }), strike()]);
  }
}

/** Once all have let go, nothing is left in any table, and each resource has been freed. */
async function rest({ system, oracle }) {
  const giveUp = performance.now() + PATIENCE_MS;
  for (let left;; await sleep(50)) {
    if (performance.now() > giveUp) oracle.findings.push(JSON.stringify(await system.model()));
    assert(
      performance.now() < giveUp,
      `it did not come to rest: ${
        JSON.stringify(left, (key, value) => key === "latency" ? undefined : value)
      }`,
    );
    left = system.ps().filter(({ name, state }) =>
      state === "starting" || /^job@[^@]*$/.test(name)
    );
    if (left.length > 0) continue;
    const running = system.ps().filter(({ pid }) => pid);
    for (const { name } of running) system.signal(name, "SIGUSR2");
    const stats = await system.stats();
    left = [
      ...stats.filter((row) => row.sessions + row.resources + row.handles + row.tickets > 0),
      ...running.filter(({ name }) => oracle.unfreed.get(name) !== 0),
    ];
    if (left.length === 0 && stats.length === running.length) break;
  }
  oracle.unfreed.clear();
  oracle.checkRestarts(system.ps());
}
