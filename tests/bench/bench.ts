// `deno task bench [SECTION...] [--rounds N]`. docs/performance.md explains each figure.
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { calls, counting, workers } from "./calls.ts";
import { fetch, http } from "./gateways.ts";
import { host, spawn } from "./host.ts";
import { nodes } from "./nodes.ts";
import { release, wall } from "./release.ts";
import { run } from "./run.ts";
import { scaling } from "./scaling.ts";
import { boot, start } from "./start.ts";
import { table } from "./support.ts";
import { tracing } from "./tracing.ts";

const SECTIONS = {
  calls,
  counting,
  workers,
  start,
  boot,
  scaling,
  release,
  wall,
  spawn,
  host,
  tracing,
  run,
  http,
  fetch,
  nodes,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "5" } },
});
const rounds = Number(values.rounds);
if (!(rounds >= 1) || positionals.some((name) => !Object.hasOwn(SECTIONS, name))) {
  console.error(`Usage: deno task bench [${Object.keys(SECTIONS).join("|")}]... [--rounds N]`);
  Deno.exit(2);
}

console.log(`${cpus().length} × ${cpus()[0].model}, Deno ${Deno.version.deno}, ${rounds} rounds\n`);
const verdicts = [];
for (const name of positionals.length > 0 ? positionals : Object.keys(SECTIONS)) {
  verdicts.push(...await SECTIONS[name](rounds));
}
table(["Work", "Target", "Measured", "Verdict"], verdicts);
