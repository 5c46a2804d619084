// deno task fuzz [--count N] [--seed N] [--target NAME] [--round N]
//
// A target is a generator: it yields each input before it tries it, and checks what is left when it
// is closed. Inputs come in rounds, each from a fresh state and a seed of its own, so that a finding
// can be had again with --target and --round.
import { control, controlBytes } from "./fuzz/control.ts";
import { description } from "./fuzz/description.ts";
import { client, decoder, server } from "./fuzz/wire.ts";
import { openDescriptors } from "./processes.ts";
import { Random } from "./random.ts";
import { elapsed, readFlags } from "./task.ts";

const ROUND_INPUTS = 100;
/** Only a backstop against a hang. */
const ROUND_MS = 60_000;
const MOST_FINDINGS = 5;
/** Each with its share of the inputs. */
const TARGETS = Object.entries({
  decoder: [decoder, 6],
  server: [server, 4],
  client: [client, 2],
  "control-bytes": [controlBytes, 1],
  control: [control, 4],
  description: [description, 3],
});

const { count, seed, target, round: only } = readFlags({
  count: 100_000,
  seed: 1,
  target: "",
  round: -1,
});
const chosen = TARGETS.filter(([name]) => name === (target || name));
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

let [inputs, findings] = [0, 0];
for (const [name, [generate, share]] of chosen) {
  const rounds = only >= 0
    ? [only]
    : Array(Math.ceil(count * share / shares / ROUND_INPUTS)).keys();
  const before = { inputs, findings };
  let descriptors;
  for (const round of rounds) {
    if (findings - before.findings >= MOST_FINDINGS) break;
    await runRound(name, round, generate(new Random(seed, round)));
    // The first round opens what stays open.
    descriptors ??= openDescriptors(Deno.pid);
  }
  if (openDescriptors(Deno.pid) > descriptors) report(`${name} left descriptors open`);
  console.log(`${name}: ${inputs - before.inputs} inputs, done at ${elapsed()}`);
}
console.log(`${inputs} inputs with seed ${seed}: ${findings || "no"} findings`);
Deno.exit(findings === 0 ? 0 : 1);

async function runRound(name, round, generator) {
  const { promise: interrupted, reject } = Promise.withResolvers();
  interrupt = reject;
  const backstop = setTimeout(() => reject(new Error("it hung")), ROUND_MS);
  let last;
  const run = async () => {
    last = (await generator.next()).value;
    // Asking for the next input is what tries the last one.
    for (let left = ROUND_INPUTS; left > 0; left--, inputs++) last = (await generator.next()).value;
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

function report(finding) {
  findings++;
  console.log(`${finding}\n`);
}
