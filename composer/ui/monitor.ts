/** Watches a system on behalf of the page and of Prometheus. */
import { LATENCY_BUCKETS_MS } from "../../schemas/limits.ts";
import { concealer } from "../base/concealer.ts";
import type { Plan } from "../plan/plan.ts";
import { printable } from "../base/printable.ts";
import type { PdStatus, ServerStats, System } from "../supervisor/system.ts";
import { FailingGateways } from "./failing_gateways.ts";
import { createHistory } from "./history.ts";
import { planView } from "./plan_view.ts";
import type { Measurements } from "./prometheus.ts";
import type { PlanView, ServersView, ServerView, StateView } from "./views.ts";

export interface Monitor {
  plan(): PlanView;
  /** It waits for no PD, so a stuck server does not hold up the page. */
  state(query: { after: number; selected?: string }): StateView;
  servers(): Promise<ServersView>;
  measurements(): Promise<Measurements>;
  close(): void;
}

export function createMonitor(system: System): Monitor {
  let seen = { plan: system.plan, version: 1, conceal: concealer(system.plan.masks) };
  function current(): typeof seen {
    const { plan } = system;
    if (plan !== seen.plan) {
      seen = { plan, version: seen.version + 1, conceal: concealer(plan.masks) };
    }
    return seen;
  }
  const show = (text: string) => printable(current().conceal(text));

  const history = createHistory(
    (text) => current().conceal(text),
    (pd) => templateOf(system.plan, pd) ?? pd,
  );
  const refusals = new Map<string, number>();
  const close = system.subscribe((event) => {
    history.add(event);
    if (event.event !== "refusal") return;
    const pd = templateOf(system.plan, event.pd) ?? event.pd;
    refusals.set(pd, (refusals.get(pd) ?? 0) + 1);
  });

  // However many are asking, the servers get one question at a time.
  let pending: Promise<ServerStats[]> | undefined;
  const gateways = new FailingGateways();
  const stats = () =>
    pending ??= system.stats().then((servers) => {
      gateways.update(servers);
      return servers;
    }).finally(() => pending = undefined);

  function ps(): PdStatus[] {
    return system.ps().map((pd) => {
      const problem = pd.state === "running" && gateways.problemOf(pd.name);
      return problem ? { ...pd, state: "failing", problem } : pd;
    });
  }

  function impact(pd: string): StateView["impact"] {
    const { killed, deletedSpaces } = system.impact(pd);
    return { killed, deletedSpaces: deletedSpaces.map(show) };
  }

  return {
    plan: () => planView(system.plan, current().version),
    state({ after, selected }) {
      const pds = ps();
      const chosen = pds.find(({ name }) => name === selected);
      return {
        planVersion: current().version,
        pds: pds.map((pd) => ({
          ...pd,
          reason: pd.reason && show(pd.reason),
          problem: pd.problem && show(pd.problem),
        })),
        impact: chosen?.pid ? impact(chosen.name) : undefined,
        ...history.log(after, selected),
        refusals: history.refusals(),
      };
    },
    async servers() {
      const servers = (await stats()).map(serverView);
      return { time: Date.now(), servers };
    },
    async measurements() {
      const servers = await stats();
      return { plan: system.plan, pds: ps(), servers, refusals };
    },
    close,
  };
}

/** The template that a running PD is an instance of, if it is one. */
function templateOf({ pds }: Plan, name: string): string | undefined {
  const [declared, instance] = name.split("@");
  return instance && pds.some((pd) => pd.template && pd.name === declared) ? declared : undefined;
}

function serverView(stats: ServerStats): ServerView {
  const { pd, server, calls, errors, sessions, resources, latency: { counts, sumMs } } = stats;
  const requests = (stats.requests ?? []).map((
    [route, status, count],
  ): ServerView["requests"][number] => [printable(route), printable(status), count]);
  const view = { pd, server: printable(server), calls, errors, sessions, resources, requests };
  const samples = counts.reduce((sum, count) => sum + count, 0);
  if (samples === 0) return view;
  let passed = 0;
  const bucket = counts.findIndex((count) => (passed += count) >= samples * 0.99);
  return {
    ...view,
    latency: { meanMs: sumMs / samples, p99Ms: LATENCY_BUCKETS_MS[bucket] ?? null },
  };
}
