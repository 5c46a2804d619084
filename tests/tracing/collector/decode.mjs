// Prints the OTLP request on standard input as JSON, by the code that OpenTelemetry generates.
import protos from "protos";

const { ExportTraceServiceRequest: Request } = protos.opentelemetry.proto.collector.trace.v1;
const request = Request.decode(await new Response(Deno.stdin.readable).bytes());
console.log(
  JSON.stringify(Request.toObject(request, { longs: String, bytes: Array, arrays: true })),
);
