// Whether ten times the work costs about ten times as much.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../support/cli.ts";
import { up } from "../support/system.ts";
import { booted, idleSystem, totalMemory } from "./idle_system.ts";
import { atMost, inTurns, mebibytes, output, table } from "./support.ts";

const WORKS = [
  ["`check`", "PDs", 200, check],
  ["Cleanup", "resources", 10_000, cleanup],
  ["Boot", "PDs", 20, boot],
];

export async function scaling(rounds) {
  const rows = [];
  const verdicts = [];
  for (const [name, what, size, measure] of WORKS) {
    await measure(size);
    const { small, large } = await inTurns(Math.min(rounds, 3), {
      small: () => measure(size),
      large: () => measure(size * 10),
    });
    const label = (count) => `${name} of ${count.toLocaleString("en")} ${what}`;
    rows.push([label(size), small.ms, small.memory], [label(size * 10), large.ms, large.memory]);
    verdicts.push(
      atMost(`${label(size * 10)}, to a tenth: time`, 12, large.ms / small.ms),
      atMost(`${label(size * 10)}, to a tenth: memory`, 12, large.memory / small.memory),
    );
  }
  table(["Work", "ms", "MiB"], rows);
  return verdicts;
}

/** The memory is the composer's peak. */
async function check(count) {
  using dir = idleSystem(count);
  dir.write(
    "peak.js",
    `onunload = () => console.log(Deno.readTextFileSync("/proc/self/status"));
    await import("${pathToFileURL(join(ROOT, "bin/bulkhead.ts"))}");`,
  );
  const began = performance.now();
  const args = ["run", "-Aq", "--no-config", "peak.js", "check", "system.yaml"];
  const text = await output(Deno.execPath(), args, { cwd: dir.path });
  return { ms: performance.now() - began, memory: /VmHWM:\s+(\d+)/.exec(text)[1] / 1024 };
}

/** From the kill of a client until the server has freed all that it held. The memory is the server's peak. */
async function cleanup(count) {
  await using system = await up({
    pds: { owner: {}, holder: { main: "./app.ts", rdes: { things: "things" } } },
    servers: { things: { pd: "owner", plugin: "./server.ts" } },
  }, {
    "protocol.ts": `export const Thing = defineResource("THING", {});
      export const things = defineProtocol({ name: "things", version: "1.0", resources: [Thing],
        methods: { thousand: { output: z.array(Thing) } } });`,
    "server.ts": `let live = 0;
      const onFree = () => --live || console.log("freed");
      export default defineServer({ provides: { things }, init: () => ({ things: (session) => ({
        thousand: () => Array.from({ length: 1000 }, () => ++live && session.give(Thing, {}, { onFree })),
      }) }) });`,
    "app.ts": `export default defineMain({ uses: { things }, async run({ rdes }) {
      const session = await rdes.things.connect();
      for (let held = 0; held < ${count}; held += 1000) await session.thousand();
      console.log("held");
      await forever();
    } });`,
  });
  await system.until("held");
  const { pid } = await system.pd("owner");
  const began = performance.now();
  await Promise.all([system.kill("holder"), system.until("freed")]);
  return { ms: performance.now() - began, memory: mebibytes(pid, "status", "VmHWM") };
}

/** The memory is that of all the processes together. */
async function boot(count) {
  using dir = idleSystem(count);
  await using system = await booted(dir);
  return { ms: system.ms, memory: totalMemory([system.pid, ...system.pds]) };
}
