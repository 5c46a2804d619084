// Each limit on what is kept of a PD's output and reports, from both sides.
import assert from "node:assert/strict";
import { operatorAddress } from "../../composer/base/operator_address.ts";
import { Journal } from "../../composer/cli/journal.ts";
import { LOG_FILE_BYTES, LogFiles } from "../../composer/cli/log_files.ts";
import { Family } from "../../composer/sandbox/linux/family.ts";
import { Denials } from "../../composer/supervisor/denials.ts";
import { serveOperator } from "../../composer/supervisor/operator_server.ts";
import { OutputRelay } from "../../composer/supervisor/output_relay.ts";
import { OpenSpan, Tracer } from "../../runtime/base/tracer.ts";
import { ChildOutput } from "../../runtime/client/child_output.ts";
import { Stats } from "../../runtime/server/stats.ts";
import { pdMessageSchema } from "../../schemas/control.ts";
import { folder } from "../support/cli.ts";

const [KiB, MiB] = [2 ** 10, 2 ** 20];
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

Deno.test("a child's unread output is kept up to 10,000 lines or 1,048,576 characters", async () => {
  for (const full of [times(10_000, () => ""), ["x".repeat(MiB - 1), "x"]]) {
    const output = new ChildOutput();
    output.add([...full, "y"], 0);
    output.end();
    assert.deepEqual(await Array.fromAsync(output), [...full, "(1 line was left out)"]);
  }
});

Deno.test("a busy spawner has 512 KiB waiting for each child, and 2 MiB for all", () => {
  const sent = [];
  const spawner = { ask: (request) => (sent.push(request), new Promise(() => {})) };
  const relay = (child, lines) => {
    const output = new OutputRelay(spawner, child);
    for (const line of lines) output.add(line);
    output.flush();
    return sent.splice(0).flatMap(({ lines }) => lines).at(-1);
  };
  // A line counts for 8 more than its length, and the line that passes a limit is still taken.
  const line = (size) => "x".repeat(size - 8);
  assert.equal(relay(1, [line(512 * KiB), "at", "past"]), "at");
  relay(2, [line(1536 * KiB - 10)]);
  assert.equal(relay(3, ["at", "past"]), "at");
});

Deno.test("a system in the foreground keeps 0.5 to 1 MiB of its log", () => {
  const { store } = new Journal();
  const sizes = times(4096, () => (store.append("x".repeat(KiB)), store.read().length));
  assert.equal(Math.max(...sizes), MiB + 2 * KiB);
  assert.equal(Math.min(...sizes.slice(1024)), 514 * KiB);
});

Deno.test("a log's file takes 8 MiB, and the next byte starts another", () => {
  using dir = folder();
  using log = new LogFiles(dir.path, { name: "n", file: "/f", given: "/f" });
  const add = (size) => (log.append("\n".repeat(size)), log.flush());
  const size = (name) => Deno.statSync(dir.join(name)).size;
  add(1);
  add(LOG_FILE_BYTES - size("log.jsonl"));
  assert.equal(size("log.jsonl"), 8 * MiB);
  add(1);
  assert.deepEqual([size("log.1.jsonl"), size("log.jsonl") < KiB], [8 * MiB, true]);
});

Deno.test("a follower of the log may fall 32 MiB behind", async () => {
  using dir = folder({ "system.yaml": "" });
  const file = dir.join("system.yaml");
  let backlog;
  const follow = (follower) => {
    for (const lines of ["x".repeat(backlog), "\nnext\n"]) follower(lines);
    return () => {};
  };
  using _server = await serveOperator({ plan: { file } }, { about: { given: file }, follow });
  const getsNext = async (bytes) => {
    backlog = bytes;
    const { socket: path } = await operatorAddress(file);
    const connection = await Deno.connect({ transport: "unix", path });
    await connection.write(new TextEncoder().encode('{"command":"logs","follow":false}\n'));
    return (await new Response(connection.readable).text()).includes("next");
  };
  assert.deepEqual([await getsNext(32 * MiB), await getsNext(32 * MiB + 1)], [true, false]);
});

Deno.test("200 denials of one process are reported", () => {
  const warnings = [];
  const denials = new Denials({}, {}, (warning) => warnings.push(warning));
  times(201, (index) => denials.hear(`Requires read access to "/${index + 1}"`));
  assert.deepEqual([warnings.length, warnings.at(-1)], [200, "denied read access to /200"]);
});

Deno.test("a PD sends 500 spans at a time, with names of 128 characters, and no more are taken", () => {
  let note;
  const send = (spans, dropped) => note = { type: "spans", spans, dropped };
  const tracer = new Tracer({ ratio: 1 }, { after() {} }, send);
  times(
    501,
    (index) => tracer.end(new OpenSpan("1".repeat(32)), { name: "x".repeat(128 + index) }),
  );
  tracer.flush();
  assert.deepEqual([note.spans.length, note.dropped], [500, 1]);
  assert(note.spans.every(({ name }) => name.length === 128));
  const isTaken = (spans) => pdMessageSchema.safeParse({ ...note, spans }).success;
  const [first] = note.spans;
  assert(isTaken(note.spans));
  assert(!isTaken([...note.spans, first]) && !isTaken([{ ...first, name: "x".repeat(129) }]));
});

Deno.test("a gateway counts 1,000 pairs of route and status, of which the last is for the rest", () => {
  const stats = new Stats();
  times(1001, (index) => stats.countRequest({ route: `/${index + 1}`, status: 200 }));
  assert.deepEqual(stats.requests().slice(998), [["/999", "200", 1], ["other", "other", 2]]);
});

Deno.test("a PD may have 4,096 threads", () => {
  // So many real threads could use up what the machine allows its other tests.
  const { readTextFileSync: read } = Deno;
  const isCrowded = (threads) => {
    const stat = `1 (a) ${Array(20).fill(0).with(17, threads).join(" ")}`;
    Deno.readTextFileSync = (path) => path.endsWith("/stat") ? stat : read(path);
    try {
      return new Family(Deno.pid).usage(Infinity).crowded;
    } finally {
      Deno.readTextFileSync = read;
    }
  };
  assert.deepEqual([4096, 4097].map(isCrowded), [false, true]);
});
