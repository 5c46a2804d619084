/** Watches a system on behalf of the page and of Prometheus. */
import { LATENCY_BUCKETS_MS } from "../../schemas/limits.ts";
import { concealer } from "../base/concealer.ts";
import { printable } from "../base/printable.ts";
import type { ServerStats, System } from "../supervisor/system.ts";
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

  const history = createHistory((text) => current().conceal(text));
  const refusals = new Map<string, number>();
  const close = system.subscribe((event) => {
    history.add(event);
    if (event.event === "refusal") refusals.set(event.pd, (refusals.get(event.pd) ?? 0) + 1);
  });

  // However many are asking, the servers get one question at a time.
  let pending: Promise<ServerStats[]> | undefined;
  const stats = () => pending ??= system.stats().finally(() => pending = undefined);

  function impact(pd: string): StateView["impact"] {
    const { killed, deletedSpaces } = system.impact(pd);
    return { killed, deletedSpaces: deletedSpaces.map(show) };
  }

  return {
    plan: () => planView(system.plan, current().version),
    state({ after, selected }) {
      const pds = system.ps();
      const chosen = pds.find(({ name }) => name === selected);
      return {
        planVersion: current().version,
        pds: pds.map((pd) => ({ ...pd, reason: pd.reason && show(pd.reason) })),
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
      return { plan: system.plan, pds: system.ps(), servers, refusals };
    },
    close,
  };
}

function serverView(stats: ServerStats): ServerView {
  const { pd, server, calls, errors, sessions, resources, latency: { counts, sumMs } } = stats;
  const view = { pd, server: printable(server), calls, errors, sessions, resources };
  const samples = counts.reduce((sum, count) => sum + count, 0);
  if (samples === 0) return view;
  let passed = 0;
  const bucket = counts.findIndex((count) => (passed += count) >= samples * 0.99);
  return {
    ...view,
    latency: { meanMs: sumMs / samples, p99Ms: LATENCY_BUCKETS_MS[bucket] ?? null },
  };
}
