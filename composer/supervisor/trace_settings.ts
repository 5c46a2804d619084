/** OpenTelemetry's standard variables, as far as Bulkhead must read them itself. */
import { Failure } from "../base/errors.ts";
import type { Tracer, TraceSettings } from "./tracer.ts";

/** Loads nothing unless the environment names a collector. `warn` hears of an export that fails. */
export async function tracerOfEnvironment(
  warn: (message: string) => void,
): Promise<Tracer | undefined> {
  const settings = traceSettings((name) => Deno.env.get(name));
  return settings && await (await import("./otlp_tracer.ts")).otlpTracer(settings, warn);
}

export function traceSettings(
  variable: (name: string) => string | undefined,
): TraceSettings | undefined {
  const read = (name: string): string | undefined => variable(`OTEL_${name}`)?.trim() || undefined;
  const word = (name: string): string | undefined => read(name)?.toLowerCase();
  const forTraces = (key: string): string =>
    read(`EXPORTER_OTLP_TRACES_${key}`) ? `EXPORTER_OTLP_TRACES_${key}` : `EXPORTER_OTLP_${key}`;
  const refuse = (name: string, wanted: string): never => {
    throw new Failure(
      `OTEL_${name} must be ${wanted}. To export no traces, set OTEL_SDK_DISABLED=true.`,
    );
  };

  const endpoint = read(forTraces("ENDPOINT"));
  const exporters = (word("TRACES_EXPORTER") ?? "otlp").split(",").map((name) => name.trim());
  if (!endpoint || word("SDK_DISABLED") === "true" || !exporters.includes("otlp")) return undefined;
  // It is not repeated in the message, as it may hold a password.
  if (!/^https?:$/.test(URL.parse(endpoint)?.protocol ?? "")) {
    refuse(forTraces("ENDPOINT"), "an http or https URL");
  }

  const protocol = word(forTraces("PROTOCOL")) ?? "http/protobuf";
  if (protocol !== "http/protobuf" && protocol !== "http/json") {
    return refuse(forTraces("PROTOCOL"), "http/protobuf or http/json");
  }
  const [, parentBased, sampler] = /^(parentbased_)?(.*)$/s.exec(
    word("TRACES_SAMPLER") ?? "parentbased_always_on",
  )!;
  const ratios = new Map([["always_on", 1], ["always_off", 0], [
    "traceidratio",
    Number(read("TRACES_SAMPLER_ARG") ?? 1),
  ]]);
  const ratio = ratios.get(sampler) ??
    refuse(
      "TRACES_SAMPLER",
      `${[...ratios.keys()].join(", ")}, or one of those after parentbased_`,
    );
  if (!(ratio >= 0 && ratio <= 1)) refuse("TRACES_SAMPLER_ARG", "a number from 0 to 1");
  return { protocol, sampling: { ratio, parentBased: parentBased !== undefined } };
}
