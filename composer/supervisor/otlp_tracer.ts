/**
 * Exports spans with OpenTelemetry's own packages, which read the rest of the `OTEL_*` variables. Their
 * queue is bounded, and drops what a slow collector leaves no room for.
 */
import type * as AsJson from "@opentelemetry/exporter-trace-otlp-http";
import type * as AsProtobuf from "@opentelemetry/exporter-trace-otlp-proto";
import type * as Resources from "@opentelemetry/resources";
import type * as Sdk from "@opentelemetry/sdk-trace-base";
import type { Span } from "../../schemas/spans.ts";
import { concealer } from "../base/concealer.ts";
import { loadLibrary } from "../base/libraries.ts";
import type { Plan } from "../plan/plan.ts";
import type { Reporter, Tracer, TraceSettings } from "./tracer.ts";

/** How long the end of a system waits for the last export. */
const LAST_EXPORT_MS = 2000;
const SCOPE = { name: "bulkhead" };
/** As @opentelemetry/api numbers them. */
const [SERVER, CLIENT] = [1, 2];
const [UNSET, ERROR] = [0, 2];
const SAMPLED = 1;

export async function otlpTracer(
  { protocol, sampling }: TraceSettings,
  warn: (message: string) => void,
): Promise<Tracer> {
  const sdk = await load<typeof Sdk>("sdk-trace-base");
  const resources = await load<typeof Resources>("resources");
  const { OTLPTraceExporter } = protocol === "http/json"
    ? await load<typeof AsJson>("exporter-trace-otlp-http")
    : await load<typeof AsProtobuf>("exporter-trace-otlp-proto");
  const processor = new sdk.BatchSpanProcessor(reporting(new OTLPTraceExporter(), warn));
  const given = resources.detectResources({ detectors: [resources.envDetector] });

  const known = new WeakMap<
    Plan,
    { conceal(text: string): string; byPd: Map<string, Resources.Resource> }
  >();
  return {
    sampling,
    take(from, spans) {
      const { plan, pd } = from;
      if (!known.has(plan)) known.set(plan, { conceal: concealer(plan.masks), byPd: new Map() });
      const { conceal, byPd } = known.get(plan)!;
      if (!byPd.has(pd)) {
        const own = { "service.name": pd, "service.namespace": conceal(plan.name) };
        byPd.set(pd, resources.resourceFromAttributes(own).merge(given));
      }
      for (const span of spans) {
        processor.onEnd(readable(span, { from, conceal, resource: byPd.get(pd)! }));
      }
    },
    async close() {
      const { promise: late, resolve } = Promise.withResolvers();
      const timer = setTimeout(resolve, LAST_EXPORT_MS);
      await Promise.race([processor.shutdown().catch(() => {}), late]);
      clearTimeout(timer);
    },
  };
}

/** From where it is installed, so that the composer's own bundle need not hold it. */
function load<Module>(name: string): Promise<Module> {
  return loadLibrary(`@opentelemetry/${name}`);
}

/** Says so when exports begin to fail. The error's message is left out, as it may quote a header. */
function reporting(exporter: Sdk.SpanExporter, warn: (message: string) => void): Sdk.SpanExporter {
  let failing = false;
  return {
    export: (spans, done) =>
      exporter.export(spans, (result) => {
        const { code = "no answer" } = Object(result.error);
        if (result.code !== 0 && !failing) {
          warn(`spans are being dropped, as the collector does not take them (${code})`);
        }
        failing = result.code !== 0;
        done(result);
      }),
    shutdown: () => exporter.shutdown(),
  };
}

function readable(
  span: Span,
  { from, conceal, resource }: {
    from: Reporter;
    conceal(text: string): string;
    resource: Resources.Resource;
  },
): Sdk.ReadableSpan {
  const { traceId, spanId, parentId, server, error } = span;
  const name = conceal(span.name);
  const dot = name.lastIndexOf(".");
  const attributes = server === undefined
    ? { "http.request.method": span.verb, "http.response.status_code": span.status }
    : {
      "rpc.system": "bulkhead",
      "rpc.service": name.slice(0, dot),
      "rpc.method": name.slice(dot + 1),
      "bulkhead.server": conceal(server),
    };
  const all = { ...attributes, "bulkhead.pd": from.name, "error.type": error && conceal(error) };
  const context = { traceId, spanId, traceFlags: SAMPLED };
  return {
    name,
    kind: server === undefined ? SERVER : CLIENT,
    spanContext: () => context,
    parentSpanContext: parentId === undefined ? undefined : { ...context, spanId: parentId },
    startTime: hrTime(span.start),
    endTime: hrTime(span.start + span.ms),
    duration: hrTime(span.ms),
    status: { code: error === undefined ? UNSET : ERROR },
    attributes: Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined)),
    links: [],
    events: [],
    ended: true,
    resource,
    instrumentationScope: SCOPE,
    droppedAttributesCount: 0,
    droppedEventsCount: 0,
    droppedLinksCount: 0,
  };
}

function hrTime(ms: number): [seconds: number, nanoseconds: number] {
  return [Math.floor(ms / 1000), Math.floor(ms % 1000 * 1e6)];
}
