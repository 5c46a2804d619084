// Calls between two nodes beside plain NATS, and what many idle nodes cost.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parse } from "yaml";
import { broker } from "../support/broker.ts";
import { folder, ROOT } from "../support/cli.ts";
import { eventually, startNode } from "../support/system.ts";
import { atLeast, atMost, figuresIn, inTurns, output, table } from "./support.ts";

const SYSTEM = join(import.meta.dirname, "system");
const IDLE_MS = 10_000;

export async function nodes(rounds) {
  await using nats = await broker();
  const description = parse(Deno.readTextFileSync(join(SYSTEM, "system.yaml")));
  description.cluster = { nats: nats.url };
  description.sources = [import.meta.dirname];
  Object.assign(description.pds.client, { node: "client", main: join(SYSTEM, "client.ts") });
  description.pds.server.node = "server";
  Object.assign(description.servers.bench, { plugin: join(SYSTEM, "server.ts"), workers: 0 });
  using dir = folder({ "system.yaml": JSON.stringify(description) });
  await using _server = startNode(dir, { node: "server", shared: true });
  const peer = ["run", "-Aq", join(import.meta.dirname, "peers/nats.ts")];
  const { ours, plain } = await inTurns(rounds, {
    ours: async () =>
      figuresIn((await startNode(dir, { node: "client", flags: [] }).result).output),
    plain: async () =>
      figuresIn(await output(Deno.execPath(), peer, { cwd: ROOT, env: { NATS: nats.url } })),
  });
  const row = (name, { pipelined, latency, bytes }) => [name, pipelined, latency, bytes];
  table(["Path", "Calls/s, 64 in flight", "One at a time, µs", "64 KiB, MiB/s"], [
    row("Two nodes", ours),
    row("NATS request and reply", plain),
  ]);
  table(["Nodes", "The last one joins, ms", "Idle messages/s", "Idle bytes/s"], [
    await idle(3),
    await idle(30),
  ]);
  return [
    atLeast(
      "Small calls between nodes, 64 in flight, to plain NATS",
      5,
      ours.pipelined / plain.pipelined,
    ),
    atMost("Latency between nodes, to plain NATS", 2, ours.latency / plain.latency),
    atLeast("64 KiB a call between nodes, to plain NATS", 0.6, ours.bytes / plain.bytes),
  ];
}

/** Each node has one idle PD. Joining is timed from the start of the command. */
async function idle(count) {
  await using all = new AsyncDisposableStack();
  const dir = all.use(folder());
  const nats = all.use(await broker({ flags: ["-m", "-1", "--ports_file_dir", dir.path] }));
  const names = Array.from({ length: count }, (_, index) => `n${index}`);
  const each = (entry) => Object.fromEntries(names.map((name) => [name, entry(name)]));
  dir.write(
    "system.yaml",
    JSON.stringify({
      ...{ version: 1, name: "idle", cluster: { nats: nats.url } },
      pds: each((node) => ({ node })),
      servers: each((pd) => ({ pd, plugin: "std:chat" })),
    }),
  );
  let began, last;
  for (const node of names) {
    began = performance.now();
    last = all.use(startNode(dir, { node, shared: true }));
    await last.until("is up");
  }
  await eventually(() => last.output.match(/has joined/g)?.length === count - 1);
  const joinMs = performance.now() - began;

  const { name } = Deno.readDirSync(dir.path).find(({ name }) => name.endsWith(".ports"));
  const [monitor] = JSON.parse(Deno.readTextFileSync(dir.join(name))).monitoring;
  const read = async () => await (await fetch(`${monitor}/varz`)).json();
  await sleep(1000);
  const before = await read();
  await sleep(IDLE_MS);
  const after = await read();
  return [
    count,
    joinMs,
    ...["in_msgs", "in_bytes"].map((key) => (after[key] - before[key]) / IDLE_MS * 1000),
  ];
}
