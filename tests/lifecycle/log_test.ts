// The log: what a reader gets, and that no reader can hold the composer up.
import assert from "node:assert/strict";
import { BACKLOG, WriteQueue } from "../../composer/cli/write_queue.ts";
import { operate } from "../../composer/supervisor/operator_client.ts";
import { ROOT } from "../support/cli.ts";
import { eventually, systemFolder, up } from "../support/system.ts";

const LINES = 3000;
const TALK =
  `for (let i = 0; i < ${LINES}; i++) { console.log(i, "x".repeat(80)); console.error("e".repeat(80)); }`;

/** Starts `up` with pipes that nobody reads yet. */
function unread(dir, ...flags) {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "-q", `${ROOT}/bin/bulkhead.ts`, "up", "system.yaml", ...flags],
    cwd: dir.path,
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const ask = (request) => operate(dir.join("system.yaml"), request);
  const pd = async (name) =>
    (await ask({ command: "ps" }).catch(() => {}))?.pds.find((pd) => pd.name === name);
  const leave = () => Promise.allSettled([child.stdout.cancel(), child.stderr.cancel()]);
  return {
    ...{ child, ask, pd, leave },
    async [Symbol.asyncDispose]() {
      await leave();
      await child[Symbol.asyncDispose]();
    },
  };
}

for (const reader of ["stopped", "gone"]) {
  Deno.test(`limits, commands and signals work when the log's reader has ${reader}`, async () => {
    using dir = systemFolder({
      pds: { talk: { main: "./talk.js" }, hog: { limits: { memory: "64MiB" } } },
      servers: { hog: { pd: "hog", plugin: "./hog.ts" } },
    }, {
      "talk.js": TALK,
      "hog.ts": `const hog = defineProtocol({ name: "hog", version: "1.0", methods: { eat: {} } });
        export default defineServer({ provides: { hog }, init: () => ({ hog: () => ({ eat() {
          globalThis.kept = new Uint8Array(150 << 20).fill(1);
          return forever();
        } }) }) });`,
    });
    await using system = unread(dir, "--stay");
    if (reader === "gone") await system.leave();
    await eventually(async () => (await system.pd("talk"))?.state === "exited");
    const reply = await system.ask({ command: "call", server: "hog", method: "eat" });
    assert.match(reply.message, /ran out of memory/);
    system.child.kill("SIGTERM");
    assert.equal((await system.child.status).code, 0);
  });
}

Deno.test("a reader that comes after the system has ended still gets every line", async () => {
  using dir = systemFolder({ pds: { talk: { main: "./talk.js" } } }, { "talk.js": TALK });
  await using system = unread(dir);
  await eventually(async () => (await system.pd("talk"))?.state === "exited");
  const { stdout } = await system.child.output();
  const numbers = new TextDecoder().decode(stdout).match(/\d+/g).map(Number);
  assert.deepEqual(numbers, Array.from({ length: LINES }, (_, index) => index));
});

Deno.test("a reader that falls too far behind loses output, and is told how much", async () => {
  const reading = Promise.withResolvers();
  let read = "";
  const sink = {
    async write(bytes) {
      await reading.promise;
      read += new TextDecoder().decode(bytes);
      return bytes.length;
    },
  };
  const queue = new WriteQueue((lines) => queue.push(sink, `lost ${lines}\n`, { vital: true }));
  const line = `${"x".repeat(1023)}\n`;
  for (let size = 0; size < BACKLOG + 101 * 1024; size += 1024) queue.push(sink, line);
  queue.push(sink, "a PD failed\n", { vital: true });
  reading.resolve();
  await queue.flushed();
  assert.equal(read.slice(BACKLOG + 1024), "a PD failed\nlost 100\n");
});

Deno.test("an unfinished line appears, and a long one is cut between characters", async () => {
  await using system = await up({ pds: { app: { main: "./app.js" } } }, {
    "app.js": `const go = new Promise((go) => Deno.addSignalListener("SIGUSR2", go));
      const waiting = setInterval(() => {}, 1000);
      Deno.stdout.writeSync(new TextEncoder().encode("Loading... "));
      await go;
      console.log("\\nx" + "\\u{1F600}".repeat(10_000) + "\\nend");`,
  });
  await system.until("[app] Loading... \n");
  Deno.kill((await system.pd("app")).pid, "SIGUSR2");
  await system.until("[app] end");
  const [, ...lines] = system.output.match(/(?<=^\[app\] ).*/gm);
  assert.deepEqual(lines, [`x${"😀".repeat(8191)}`, "😀".repeat(1809), "end"]);
});
