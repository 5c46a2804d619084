// Calls between two PDs, beside the peers.
import { join } from "node:path";
import { start } from "../support/cli.ts";
import { atLeast, atMost, BULKHEAD, figuresIn, inTurns, output, table } from "./support.ts";

const SYSTEM = join(import.meta.dirname, "system/system.yaml");
const PEERS = join(import.meta.dirname, "peers");

const ours = (env) => async () =>
  figuresIn(await output(Deno.execPath(), [...BULKHEAD, "up", SYSTEM], { env }));

const peer = (file) => async () =>
  figuresIn(
    await output(Deno.execPath(), ["run", "-Aq", "--config", "peers.json", file], { cwd: PEERS }),
  );

export async function calls(rounds) {
  const all = await inTurns(rounds, {
    "Bulkhead": ours(),
    "Comlink": peer("comlink.ts"),
    "Cap'n Web": peer("capnweb.ts"),
    "Node IPC": async () => figuresIn(await output("node", [join(PEERS, "node_ipc.mjs")])),
    "HTTP and JSON": peer("http.ts"),
    // Its clock counts whole milliseconds, which is enough for a mean only.
    "workerd": async () => ({ ...await peer("run_workerd.ts")(), p99: undefined }),
    "Raw socket": peer("raw_socket.ts"),
  });
  const columns = ["pipelined", "latency", "p99", "bytes", "handles"];
  table(
    ["Path", "Calls/s, 64 in flight", "One at a time, µs", "p99, µs", "64 KiB, MiB/s", "Handles/s"],
    Object.entries(all).map(([name, row]) => [name, ...columns.map((key) => row[key] || "")]),
  );
  const ratio = (key, name) => all.Bulkhead[key] / all[name][key];
  return [
    ...[["Raw socket", 0.7], ["Comlink", 8], ["Cap'n Web", 8], ["Node IPC", 2.5]].map((
      [name, target],
    ) => atLeast(`Small calls, 64 in flight, to ${name}`, target, ratio("pipelined", name))),
    ...[["Comlink", 1], ["Cap'n Web", 1], ["workerd", 1], ["Node IPC", 1.25]].map((
      [name, target],
    ) => atMost(`Latency one at a time, to ${name}`, target, ratio("latency", name))),
    atLeast("64 KiB a call, to the raw socket", 0.6, ratio("bytes", "Raw socket")),
    atLeast("Give, call and free a handle, to Cap'n Web", 3, ratio("handles", "Cap'n Web")),
  ];
}

export async function counting(rounds) {
  const { watched } = await inTurns(rounds, { watched: whileScraped });
  return [atMost("Cost of counting", 5, (1 - watched.ratio) * 100, "%")];
}

async function whileScraped() {
  await using composer = start(["up", SYSTEM, "--ui"], { env: { WORK: "count" } });
  const url = new URL((await composer.until(/ui: (\S+)/))[1]);
  url.pathname = "/metrics";
  const scrape = () => fetch(url).then((response) => response.text()).catch(() => {});
  const timer = setInterval(scrape, 1000);
  return figuresIn((await composer.result.finally(() => clearInterval(timer))).output);
}

export async function workers(rounds) {
  const { one, two } = await inTurns(rounds, {
    one: ours({ WORK: "burn" }),
    two: ours({ WORK: "burn", WORKERS: "2" }),
  });
  return [atLeast("A CPU-bound service with `workers: 2`, to none", 1.6, two.rate / one.rate)];
}
