// Whether ten times the work costs about ten times as much.
import assert from "node:assert/strict";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { LogFiles } from "../../composer/cli/log_files.ts";
import { operate } from "../../composer/supervisor/operator_client.ts";
import { folder, ROOT } from "../support/cli.ts";
import { up } from "../support/system.ts";
import { booted, idleSystem, totalMemory } from "./idle_system.ts";
import { atMost, inTurns, mebibytes, output, table } from "./support.ts";

const WORKS = [
  ["`check`", "PDs", 200, check],
  ["Cleanup", "resources", 10_000, cleanup],
  ["Boot", "PDs", 20, boot],
  ["`build`", "files", 200, build],
  ["`reload`", "PDs", 5, reload],
  ["`logs`", "lines", 10_000, logs],
  ["`run` as a filter", "MiB", 30, filter],
  ["Routes and OpenAPI", "methods", 200, routes],
  ["`spawn.types`", "methods", 200, spawnTypes],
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

/** Runs `bulkhead WORDS` in `dir`, as a shell would. The memory is the composer's peak. */
async function command(dir, words, env) {
  dir.write(
    "peak.js",
    `onunload = () => console.error(Deno.readTextFileSync("/proc/self/status"));
    await import("${pathToFileURL(join(ROOT, "bin/bulkhead.ts"))}");`,
  );
  const began = performance.now();
  const line = `"$0" run -Aq --no-config peak.js ${words}`;
  const text = await output("sh", ["-c", line, Deno.execPath()], { cwd: dir.path, env });
  return { ms: performance.now() - began, memory: /VmHWM:\s+(\d+)/.exec(text)[1] / 1024 };
}

async function check(count) {
  using dir = idleSystem(count);
  return await command(dir, "check system.yaml");
}

async function build(count) {
  const names = times(count, (index) => `parts/${index}.ts`);
  using dir = folder({
    "system.yaml": "version: 1\nname: parts\npds:\n  app: { main: ./app.ts }\n",
    "app.ts": names.map((name) => `import "./${name}";\n`).join(""),
    ...Object.fromEntries(names.map((name) => [name, `console.log("${name}");`])),
  });
  return await command(dir, "build system.yaml -o out");
}

/** Every PD has changed. The memory is that of all the processes together. */
async function reload(count) {
  using dir = idleSystem(count);
  await using system = await booted(dir);
  const file = dir.join("system.yaml");
  dir.write("system.yaml", Deno.readTextFileSync(file).replaceAll("{}", "{ args: [new] }"));
  const began = performance.now();
  const { replaced } = await operate(file, { command: "reload" });
  const ms = performance.now() - began;
  assert.equal(replaced.length, count);
  const { pds } = await operate(file, { command: "ps" });
  return { ms, memory: totalMemory([system.pid, ...pds.map(({ pid }) => pid)]) };
}

/** Of a detached system that has ended. */
async function logs(count) {
  using dir = folder();
  const file = dir.join("system.yaml");
  const log = new LogFiles(dir.join("bulkhead/logs/key"), { name: "ended", file, given: file });
  const entry = { time: Date.now(), event: "output", pd: "app", stream: "stdout" };
  for (let line = 0; line < count; line++) {
    log.append(`${JSON.stringify({ ...entry, line: `line ${line}` })}\n`);
    if (line % 1000 === 999) log.flush();
  }
  return await command(dir, "logs system.yaml > /dev/null", { XDG_STATE_HOME: dir.path });
}

async function filter(count) {
  using dir = folder({
    "cat.js": "await Deno.stdin.readable.pipeTo(Deno.stdout.writable);",
    "input": "",
  });
  Deno.truncateSync(dir.join("input"), count * 2 ** 20);
  return await command(dir, "run ./cat.js < input > /dev/null");
}

/** A system with `more` in it, and the server `wide`, which has `count` methods. */
function wideSystem(count, more, files) {
  return up({ ...more, servers: { wide: { pd: "host", plugin: "./wide.ts" }, ...more.servers } }, {
    "wide.ts":
      `const each = (make) => Object.fromEntries(Array.from({ length: ${count} }, (_, at) => ["m" + at, make()]));
      const wide = defineProtocol({ name: "wide", version: "1.0",
        methods: each(() => ({ input: z.object({ key: z.string() }), output: z.array(z.int()) })) });
      export default defineServer({ provides: { wide }, init: () => ({ wide: () => each(() => () => []) }) });`,
    ...files,
  });
}

/** From `up` until std:http has served its document. The memory is the gateway's peak. */
async function routes(count) {
  const route = (index) => [`GET /m${index}/{key}`, { rde: "wide", method: `m${index}` }];
  const config = { port: 0, routes: Object.fromEntries(times(count, route)) };
  const began = performance.now();
  await using system = await wideSystem(count, {
    capabilities: { Web: { net: ["127.0.0.1"] } },
    pds: { host: {}, web: { capabilities: ["Web"], rdes: { wide: "wide" } } },
    servers: { web: { pd: "web", plugin: "std:http", config } },
  });
  await system.until("listening on");
  const [url] = /http:\/\/[\d.:]+/.exec(system.output);
  const { paths } = await (await fetch(`${url}/openapi.json`)).json();
  const ms = performance.now() - began;
  assert.equal(Object.keys(paths).length, count);
  return { ms, memory: mebibytes((await system.pd("web")).pid, "status", "VmHWM") };
}

/** The memory is the spawner's peak. */
async function spawnTypes(count) {
  await using system = await wideSystem(count, {
    pds: {
      host: {},
      job: { start: "spawned", rdes: { wide: "wide" } },
      app: { main: "./app.ts", spawns: ["job"] },
    },
  }, {
    "app.ts": `export default defineMain({ async run({ spawn }) {
      const began = performance.now();
      assert((await spawn.types("job")).includes("m${count - 1}("));
      console.log(performance.now() - began, "ms");
      await forever();
    } });`,
  });
  await system.until(" ms\n");
  const ms = Number(/([\d.]+) ms\n/.exec(system.output)[1]);
  return { ms, memory: mebibytes((await system.pd("app")).pid, "status", "VmHWM") };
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

function times(count, make) {
  return Array.from({ length: count }, (_, index) => make(index));
}
