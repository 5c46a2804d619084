// What tracing costs the quickest calls. The section `release` shows what it costs when it is off.
import { join } from "node:path";
import { atMost, BULKHEAD, figuresIn, inTurns, output, table } from "./support.ts";

const SYSTEM = join(import.meta.dirname, "system/system.yaml");

export async function tracing(rounds) {
  await using collector = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => (await request.bytes(), new Response()),
  );
  const sampling = (ratio) => ({
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.addr.port}`,
    OTEL_TRACES_SAMPLER: "parentbased_traceidratio",
    OTEL_TRACES_SAMPLER_ARG: String(ratio),
  });
  const calls = (env) => async () =>
    figuresIn(await output(Deno.execPath(), [...BULKHEAD, "up", SYSTEM], { env }));
  const all = await inTurns(rounds, {
    "Off": calls({ OTEL_SDK_DISABLED: "true" }),
    "One trace in 100": calls(sampling(0.01)),
  });
  table(
    ["Tracing", "Calls/s, 64 in flight", "One at a time, µs"],
    Object.entries(all).map(([name, { pipelined, latency }]) => [name, pipelined, latency]),
  );
  const [off, sampled] = Object.values(all);
  return [
    atMost(
      "Cost of tracing one trace in 100",
      10,
      (1 - sampled.pipelined / off.pipelined) * 100,
      "%",
    ),
  ];
}
