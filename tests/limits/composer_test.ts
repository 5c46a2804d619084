// Each limit on what a PD may make the composer read, from both sides.
import assert from "node:assert/strict";
import { LIMITS } from "../../schemas/limits.ts";
import { sources, toolkit } from "../hostile/support.ts";
import { run, up } from "../support/system.ts";

/** A system with a main of each name, which has its `composer` link in scope. */
function mains(bodies) {
  const names = Object.keys(bodies);
  return [
    { sources, pds: Object.fromEntries(names.map((name) => [name, { main: `./${name}.ts` }])) },
    Object.fromEntries([
      ["protocol.ts", toolkit],
      ...names.map((name) => [
        `${name}.ts`,
        `export default defineMain({ async run({ directory }) {
          const { composer } = runtimeOf(directory.get("none", {}));
          ${bodies[name]}
        } });`,
      ]),
    ]),
  ];
}

Deno.test("a control message may be as large as the limit, and no larger", async () => {
  const overhead = JSON.stringify(JSON.stringify({ type: "pong", pad: "" })).length;
  const send = (size) =>
    `composer.note({ type: "pong", pad: "x".repeat(${size - overhead}) });
    await directory.list();
    console.log("heard");`;
  const { output } = await run(
    ...mains({ at: send(LIMITS.controlBytes), past: send(LIMITS.controlBytes + 1) }),
  );
  assert.deepEqual(output.trim().split("\n").sort(), [
    "[at] heard",
    "bulkhead: past: killed: it broke the protocol: it sent a control message past the limit of 1 MiB",
  ]);
});

Deno.test("a flood of control messages is read slowly, and slows nobody else", async () => {
  const pongs = JSON.stringify(`${JSON.stringify('{"type":"pong"}')}\n`);
  await using system = await up(
    ...mains({
      modest: `await descriptor(3)(${pongs}.repeat(${LIMITS.controlMessagesPerSecond}));
        await directory.list();
        console.log("heard");`,
      flood: `for (const write = descriptor(3);;) await write(${pongs}.repeat(1000));`,
    }),
  );
  await system.until("flood: it is past the limit of 5000 control messages");
  await system.until("[modest] heard");
  assert.doesNotMatch(system.output, /modest: /);
  assert.equal((await system.pd("flood")).state, "running");
});

Deno.test("a PD that stops reading its control channel is killed at the limit", async () => {
  // Each answer repeats the name, and none is read while it loops.
  const request = { type: "connect", id: 1, rde: "\u0001".repeat(256) };
  const line = `${JSON.stringify(JSON.stringify(request))}\n`;
  const { output } = await run(
    ...mains({
      deaf: `const pipe = new (process.binding("pipe_wrap").Pipe)(0);
        const { WriteWrap } = process.binding("stream_wrap");
        pipe.open(3);
        pipe.setBlocking(true);
        for (;;) pipe.writeUtf8String(new WriteWrap(), ${JSON.stringify(line)});`,
    }),
  );
  assert.match(output, /deaf: killed: .*past the limit on queued control messages/);
});

Deno.test("a long log line continues on the next, and loses nothing", async () => {
  const most = LIMITS.logLineLength;
  const { stdout } = await run(
    ...mains({ app: `console.log("a".repeat(${most})); console.log("b".repeat(${most + 1}));` }),
  );
  assert.equal(stdout, `[app] ${"a".repeat(most)}\n[app] ${"b".repeat(most)}\n[app] b\n`);
});

Deno.test("a burst of output passes whole, and only a flood loses lines", async () => {
  const burst = LIMITS.logLinesPerSecond * 5;
  await using system = await up(
    ...mains({
      burst: `console.log("x\\n".repeat(${burst}) + "done");`,
      flood: 'for (;;) console.log("\\n".repeat(30_000));',
    }),
  );
  await system.until("[burst] done");
  await system.until("flood: its output is past the limit of 10000 lines");
  assert.equal(system.output.match(/^\[burst\] x$/gm).length, burst);
  assert.doesNotMatch(system.output, /burst: /);
});
