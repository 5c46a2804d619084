// deno task fuzz [--count N] [--seed N] [--target NAME,...] [--round N]
//
// A target is a generator: it yields each input before it tries it, and checks what is left when it
// is closed. Inputs come in rounds, each from a fresh state and a seed of its own, so that a finding
// can be had again with --target and --round.
import { cpuUsage } from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { control, controlBytes } from "./fuzz/control.ts";
import { description, newEntry } from "./fuzz/description.ts";
import * as gateways from "./fuzz/gateways.ts";
import { link, nodeMessages } from "./fuzz/nodes.ts";
import { operator } from "./fuzz/operator.ts";
import * as output from "./fuzz/output.ts";
import * as project from "./fuzz/project.ts";
import * as settings from "./fuzz/settings.ts";
import * as stored from "./fuzz/stored.ts";
import { client, decoder, server } from "./fuzz/wire.ts";
import { openDescriptors } from "./processes.ts";
import { Random } from "./random.ts";
import { elapsed, readFlags } from "./task.ts";

const ROUND_INPUTS = 100;
/** Only a backstop against a hang. */
const ROUND_MS = 60_000;
/** Of processor time, for one input. The dearest take a hundredth of it, unless time is quadratic. */
const INPUT_MS = 5000;
const MOST_FINDINGS = 5;
/** Each with its share of the inputs, in thousandths. A target whose inputs are dear gets few. */
const TARGETS = Object.entries({
  decoder: [decoder, 35],
  server: [server, 60],
  client: [client, 30],
  "control-bytes": [controlBytes, 10],
  control: [control, 25],
  link: [link, 30],
  "node-messages": [nodeMessages, 15],
  operator: [operator, 3],
  description: [description, 6],
  "new-entry": [newEntry, 3],
  quantities: [settings.quantities, 47],
  hosts: [settings.hosts, 70],
  "env-file": [settings.envFile, 80],
  variables: [settings.variables, 50],
  "command-line": [settings.commandLine, 15],
  tracing: [settings.tracing, 30],
  model: [stored.model, 12],
  log: [stored.log, 3],
  record: [stored.record, 10],
  "build-manifest": [stored.buildManifest, 3],
  specifier: [project.specifier, 50],
  "package-json": [project.packageJson, 25],
  "project-files": [project.projectFiles, 3],
  source: [project.source, 70],
  "source-map": [project.sourceMap, 10],
  "http-routes": [gateways.httpRoutes, 15],
  "http-request": [gateways.httpRequest, 45],
  "http-headers": [gateways.httpHeaders, 50],
  "fetch-rules": [gateways.fetchRules, 70],
  "file-path": [gateways.filePath, 20],
  terminal: [output.terminal, 30],
  "output-lines": [output.outputLines, 15],
  "error-text": [output.errorText, 47],
  "process-name": [output.processName, 5],
  "spawn-types": [output.spawnTypes, 8],
});

const { count, seed, target, round: only } = readFlags({
  count: 100_000,
  seed: 1,
  target: "",
  round: -1,
});
const chosen = TARGETS.filter(([name]) => (target || name).split(",").includes(name));
if (chosen.length === 0) {
  console.error(`the targets are ${TARGETS.map(([name]) => name).join(", ")}`);
  Deno.exit(2);
}
const shares = chosen.reduce((sum, [, [, share]]) => sum + share, 0);
let interrupt;
for (const type of ["error", "unhandledrejection"]) {
  addEventListener(type, (event) => {
    event.preventDefault();
    interrupt(event.error ?? event.reason);
  });
}

let [dealt, inputs, findings] = [0, 0, 0];
for (const [name, [generate, share]] of chosen) {
  const due = Math.round(count * (dealt + share) / shares) - Math.round(count * dealt / shares);
  dealt += share;
  const rounds = only >= 0 ? [only] : Array(Math.ceil(due / ROUND_INPUTS)).keys();
  const before = { inputs, findings, ms: cpuMs() };
  let descriptors;
  for (const round of rounds) {
    if (findings - before.findings >= MOST_FINDINGS) break;
    const size = only >= 0 ? ROUND_INPUTS : Math.min(ROUND_INPUTS, due - round * ROUND_INPUTS);
    await runRound(generate(new Random(seed, round)), { name, round, size });
    // The first round opens what stays open.
    descriptors ??= openDescriptors(Deno.pid);
  }
  // A socket or a helper process takes a moment to close.
  const until = performance.now() + ROUND_MS;
  while (openDescriptors(Deno.pid) > descriptors && performance.now() < until) await sleep(10);
  if (openDescriptors(Deno.pid) > descriptors) report(`${name} left descriptors open`);
  const tried = inputs - before.inputs;
  const each = Math.round(1000 * (cpuMs() - before.ms) / (tried || 1));
  console.log(`${name}: ${tried} inputs, ${each} µs of CPU each, done at ${elapsed()}`);
}
console.log(`${inputs} inputs with seed ${seed}: ${findings || "no"} findings`);
Deno.exit(findings === 0 ? 0 : 1);

async function runRound(generator, { name, round, size }) {
  const { promise: interrupted, reject } = Promise.withResolvers();
  interrupt = reject;
  const backstop = setTimeout(() => reject(new Error("it hung")), ROUND_MS);
  let last;
  const run = async () => {
    last = (await generator.next()).value;
    // Asking for the next input is what tries the last one.
    for (let left = size; left > 0; left--, inputs++) {
      const began = cpuMs();
      const { value } = await generator.next();
      if (cpuMs() - began > INPUT_MS) throw new Error("it took too long");
      last = value;
    }
    await generator.return();
  };
  try {
    await Promise.race([run(), interrupted]);
  } catch (error) {
    const again = `deno task fuzz --seed ${seed} --target ${name} --round ${round}`;
    report(
      `${again}\nthe last input: ${Deno.inspect(last?.toHex?.() ?? last)}\n${Deno.inspect(error)}`,
    );
  }
  clearTimeout(backstop);
}

function cpuMs() {
  const { user, system } = cpuUsage();
  return (user + system) / 1000;
}

function report(finding) {
  findings++;
  console.log(`${finding}\n`);
}
