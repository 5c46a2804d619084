/** A system's measurements in Prometheus's text format. docs/monitoring.md lists each metric. */
import { LATENCY_BUCKETS_MS } from "../../schemas/limits.ts";
import { showFor } from "../plan/show.ts";
import type { Plan } from "../plan/plan.ts";
import { printable } from "../base/printable.ts";
import type { PdState, PdStatus, ServerStats } from "../supervisor/system.ts";

export interface Measurements {
  plan: Plan;
  pds: PdStatus[];
  servers: ServerStats[];
  /** How many refusals each PD has reported. */
  refusals: ReadonlyMap<string, number>;
}

type Labels = Record<string, string>;
type Sample = [labels: Labels, value: number | undefined, suffix?: string];
type Metric = [name: string, type: "counter" | "gauge" | "histogram", help: string, Sample[]];

const STATES: PdState[] = ["starting", "running", "failing", "idle", "exited", "failed", "killed"];

export function prometheusText(measurements: Measurements): string {
  const system = showFor(measurements.plan)(measurements.plan.name);
  return [...pdMetrics(measurements), ...serverMetrics(measurements.servers)]
    .flatMap(([name, type, help, samples]) => [
      `# HELP bulkhead_${name} ${help}\n`,
      `# TYPE bulkhead_${name} ${type}\n`,
      ...samples.filter(([, value]) => value !== undefined).map(([labels, value, suffix = ""]) =>
        `bulkhead_${name}${suffix}{${labelList({ system, ...labels })}} ${value}\n`
      ),
    ])
    .join("");
}

/** Instances come and go without end, so they are counted under their template's name. */
function pdMetrics({ plan, pds: running, refusals }: Measurements): Metric[] {
  const templates = new Map(
    plan.pds.filter(({ template }) => template).map(({ name }) => [
      name,
      running.filter((each) => each.pd === name && each.name !== name),
    ]),
  );
  const pds = running.filter(({ name, pd }) => name === pd || !templates.has(pd));
  const memoryOf = ({ name, memory }: PdStatus) =>
    templates.get(name)?.reduce((sum, { memory = 0 }) => sum + memory, 0) ?? memory;
  const limits = new Map(plan.pds.map(({ name, limits }) => [name, limits.memory]));
  const each = (value: (pd: PdStatus) => number | undefined) =>
    pds.map((pd): Sample => [{ pd: pd.name }, value(pd)]);
  const states = pds.flatMap((pd) =>
    STATES.map((state): Sample => [{ pd: pd.name, state }, Number(state === pd.state)])
  );
  return [
    ["pd_state", "gauge", "1 for the state that the PD is in, else 0.", states],
    [
      "pd_instances",
      "gauge",
      "A template's instances.",
      each((pd) => templates.get(pd.name)?.length),
    ],
    ["pd_restarts_total", "counter", "Restarts of the PD.", each((pd) => pd.restarts)],
    ["pd_memory_bytes", "gauge", "Memory that counts against the limit.", each(memoryOf)],
    ["pd_memory_limit_bytes", "gauge", "The PD's limits.memory.", each((pd) => limits.get(pd.pd))],
    [
      "pd_refusals_total",
      "counter",
      "Refusals that the PD's servers reported.",
      each((pd) => refusals.get(pd.name) ?? 0),
    ],
  ];
}

function serverMetrics(servers: ServerStats[]): Metric[] {
  const each = (field: "calls" | "errors" | "sessions" | "resources" | "handles") =>
    servers.map((stats): Sample => [{ pd: stats.pd, server: stats.server }, stats[field]]);
  return [
    ["server_calls_total", "counter", "Calls since the server's process started.", each("calls")],
    ["server_errors_total", "counter", "Calls that failed.", each("errors")],
    [
      "server_requests_total",
      "counter",
      "Requests that a gateway answered.",
      servers.flatMap(({ pd, server, requests = [] }) =>
        requests.map(([route, status, count]): Sample => [{ pd, server, route, status }, count])
      ),
    ],
    ["server_sessions", "gauge", "Open sessions.", each("sessions")],
    ["server_resources", "gauge", "Live resources.", each("resources")],
    ["server_handles", "gauge", "Handles that clients hold.", each("handles")],
    [
      "server_call_duration_seconds",
      "histogram",
      "How long a sample of the calls took in the server.",
      servers.flatMap(histogram),
    ],
  ];
}

function histogram({ pd, server, latency }: ServerStats): Sample[] {
  const bounds = [...LATENCY_BUCKETS_MS.map((ms) => String(ms / 1000)), "+Inf"];
  let count = 0;
  const buckets = bounds.map((le, index): Sample => {
    count += latency.counts[index] ?? 0;
    return [{ pd, server, le }, count, "_bucket"];
  });
  const labels = { pd, server };
  return [...buckets, [labels, latency.sumMs / 1000, "_sum"], [labels, count, "_count"]];
}

function labelList(labels: Labels): string {
  return Object.entries(labels)
    .map(([name, value]) => `${name}="${printable(value).replace(/["\\]/g, "\\$&")}"`)
    .join(",");
}
