// Spans as a collector gets them, read by the decoder that OpenTelemetry generates from its protos.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import { traceSettings } from "../../composer/supervisor/trace_settings.ts";
import { ROOT } from "../support/cli.ts";
import { eventually, run, systemFolder, up } from "../support/system.ts";

const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
const PARENT = "00f067aa0ba902b7";

function loopback(handler) {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler);
  return Object.assign(server, { host: `127.0.0.1:${server.addr.port}` });
}

function decode(input) {
  const cwd = `${import.meta.dirname}/collector`;
  return JSON.parse(execFileSync(Deno.execPath(), ["run", "-Aq", "decode.mjs"], { cwd, input }));
}

function collector() {
  const spans = [];
  const bodies = [];
  const hex = (bytes) => Buffer.from(bytes ?? []).toString("hex");
  const named = ({ attributes }) =>
    Object.fromEntries(attributes.map(({ key, value }) => [key, String(Object.values(value)[0])]));
  const server = loopback(async (request) => {
    assert.equal(new URL(request.url).pathname, "/v1/traces");
    const body = await request.bytes();
    bodies.push(Buffer.from(body).toString("latin1"));
    for (const { resource, scopeSpans } of decode(body).resourceSpans) {
      for (const span of scopeSpans.flatMap(({ spans }) => spans)) {
        const [trace, id, parent] = [span.traceId, span.spanId, span.parentSpanId].map(hex);
        const seconds = Number(span.startTimeUnixNano) / 1e9;
        assert(Math.abs(seconds - Date.now() / 1000) < 600);
        spans.push({ trace, id, parent, name: span.name, ...named(resource), ...named(span) });
      }
    }
    return new Response();
  });
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://${server.host}`,
    OTEL_BSP_SCHEDULE_DELAY: "20",
  };
  return Object.assign(server, { spans, bodies, env });
}

const files = {
  "protocol.ts": `export const step = defineProtocol({ name: "step", version: "1.0", methods: {
    go: { input: z.object({ word: z.string() }), output: z.string() },
    fail: {},
  } });`,
  "front.ts":
    `export default defineServer({ provides: { step }, uses: { next: step }, async init({ rdes }) {
    const next = await rdes.next.connect({ reconnect: true });
    return { step: () => ({
      async go(input) { await new Promise((wake) => setTimeout(wake, 5)); return await next.go(input); },
      fail() { throw new CallError("NOT_FOUND", "a private message"); },
    }) };
  } });`,
  "back.ts":
    `export default defineServer({ provides: { step }, config: z.string().optional(), init: ({ config }) => ({ step: () => ({
    go: async ({ word }) => config ? await (await fetch(config + word)).text() : word,
    fail() {},
  }) }) });`,
  "app.ts": `export default defineMain({ uses: { step }, async run({ rdes }) {
    await using session = await rdes.step.connect();
    await Promise.all(Array.from({ length: 100 }, () => session.go({ word: "a" })));
    await session.fail().catch(() => {});
  } });`,
};

Deno.test("a request through both gateways and two PDs is one trace, with no data in it", async () => {
  await using sink = collector();
  await using api = loopback(({ headers }) =>
    new Response(`private-output ${headers.get("traceparent")}`)
  );
  const rule = { allow: `GET http://${api.host}/*`, headers: { authorization: "private-token" } };
  await using system = await up(
    {
      capabilities: { Listen: { net: ["127.0.0.1:0"] }, Api: { net: [api.host] } },
      pds: {
        web: { capabilities: ["Listen"], rdes: { front: "front" } },
        front: { rdes: { next: "back" } },
        back: { rdes: { api: "api" }, fetch: "api" },
        egress: { capabilities: ["Api"] },
      },
      servers: {
        gateway: {
          pd: "web",
          plugin: "std:http",
          config: { port: 0, routes: { "GET /{word}": { rde: "front", method: "go" } } },
        },
        front: { pd: "front", plugin: "./front.ts" },
        back: { pd: "back", plugin: "./back.ts", config: `http://${api.host}/` },
        api: { pd: "egress", plugin: "std:fetch", config: { rules: [rule] } },
      },
    },
    files,
    { env: sink.env },
  );
  const [, address] = await system.until(/listening on (http:\S+)\n/);
  const passedOn = async (traceparent) =>
    (await (await fetch(`${address}/private-input`, { headers: { traceparent } })).json()).split(
      " ",
    )[1];

  const unsampled = `00-${"1".repeat(32)}-${PARENT}-00`;
  assert.equal(await passedOn(unsampled), unsampled);
  const [malformed, sampled] = await Promise.all(
    [`00-${"0".repeat(32)}-${PARENT}-01`, `00-${TRACE}-${PARENT}-01`].map(passedOn),
  );
  await eventually(() => sink.spans.length >= 8);

  const chain = [];
  for (
    let id = PARENT, span;
    (span = sink.spans.find(({ parent }) => parent === id));
    id = span.id
  ) chain.push(span);
  assert.deepEqual(
    chain.map((span) => [span.trace, span["service.name"], span.name, span["bulkhead.server"]]),
    [
      [TRACE, "web", "GET /{word}", undefined],
      [TRACE, "web", "step.go", "front"],
      [TRACE, "front", "step.go", "back"],
      [TRACE, "back", "fetch.request", "api"],
    ],
  );
  assert.equal(chain[0]["http.response.status_code"], "200");
  assert.equal(sampled, `00-${TRACE}-${chain[3].id}-01`);
  assert.deepEqual(
    new Set(sink.spans.map(({ trace }) => trace)),
    new Set([TRACE, malformed.split("-")[1]]),
  );
  assert.doesNotMatch(sink.bodies.join(), /private/);
});

const batch = {
  pds: {
    app: { main: "./app.ts", rdes: { step: "front" } },
    front: { rdes: { next: "back" } },
    back: {},
  },
  servers: {
    front: { pd: "front", plugin: "./front.ts" },
    back: { pd: "back", plugin: "./back.ts" },
  },
};

Deno.test("a trace is sampled once, where it begins, and the last spans leave at the end", async () => {
  await using sink = collector();
  const env = { ...sink.env, OTEL_BSP_SCHEDULE_DELAY: "600000", OTEL_SERVICE_NAME: "shop" };
  // The installed command finds OpenTelemetry's packages from within the composer's bundle.
  using dir = systemFolder(batch, files);
  const installed = await new Deno.Command(`${ROOT}/bin/bulkhead`, {
    args: ["up"],
    cwd: dir.path,
    env,
  }).output();
  assert(installed.success, new TextDecoder().decode(installed.stderr));
  assert.equal(sink.spans.length, 201);
  const failed = sink.spans.splice(0).find(({ name }) => name === "step.fail");
  assert.deepEqual([failed["error.type"], failed["service.name"], failed["bulkhead.pd"]], [
    "NOT_FOUND",
    "shop",
    "app",
  ]);
  assert.doesNotMatch(sink.bodies.join(), /private/);

  await run(batch, files, {
    env: { ...env, OTEL_TRACES_SAMPLER: "traceidratio", OTEL_TRACES_SAMPLER_ARG: "0.5" },
  });
  const traces = Map.groupBy(
    sink.spans.filter(({ name }) => name === "step.go"),
    ({ trace }) => trace,
  );
  assert(traces.size > 10 && traces.size < 90, `${traces.size} of 100`);
  for (const spans of traces.values()) assert.equal(spans.length, 2);
});

Deno.test("a collector that never answers, or refuses, costs no call and does not hold up the end", async () => {
  const over = Promise.withResolvers();
  await using silent = loopback(() => over.promise.then(() => new Response()));
  await using refusing = loopback(() => new Response("a private answer", { status: 401 }));
  const [waited, refused] = await Promise.all(
    [silent, refusing].map(({ host }) =>
      run(batch, files, {
        env: {
          OTEL_EXPORTER_OTLP_ENDPOINT: `http://${host}`,
          OTEL_EXPORTER_OTLP_TIMEOUT: "600000",
        },
      })
    ),
  ).finally(over.resolve);
  assert.deepEqual([waited.code, refused.code], [0, 0]);
  assert.match(refused.output, /collector does not take them \(401\)/);
});

Deno.test("the standard variables turn tracing on and off, and a wrong one is named", () => {
  const read = (given) =>
    traceSettings((name) => ({ EXPORTER_OTLP_ENDPOINT: "http://c", ...given })[name.slice(5)]);
  assert.deepEqual(read({}), {
    protocol: "http/protobuf",
    sampling: { ratio: 1, parentBased: true },
  });
  assert.deepEqual(
    read({
      TRACES_SAMPLER: "always_off",
      EXPORTER_OTLP_PROTOCOL: "grpc",
      EXPORTER_OTLP_TRACES_PROTOCOL: "http/json",
    }),
    { protocol: "http/json", sampling: { ratio: 0, parentBased: false } },
  );
  for (
    const off of [{ EXPORTER_OTLP_ENDPOINT: "" }, { SDK_DISABLED: "TRUE" }, {
      TRACES_EXPORTER: "none",
    }]
  ) {
    assert.equal(read(off), undefined);
  }
  for (
    const wrong of [{ EXPORTER_OTLP_ENDPOINT: "c:4318" }, { EXPORTER_OTLP_PROTOCOL: "grpc" }, {
      TRACES_SAMPLER: "xray",
    }, { TRACES_SAMPLER_ARG: "2", TRACES_SAMPLER: "traceidratio" }]
  ) {
    assert.throws(() => read(wrong), new RegExp(`OTEL_${Object.keys(wrong)[0]} must be`));
  }
});
