/** What a PD can reach: what it can call, what those servers' PDs can call, and so on. */
import type { PdPlan, ServerPlan } from "../plan/plan.ts";
import type { Access, AccessGraph, Route } from "./access.ts";

/** The last step of a path to a server. */
export interface Reach {
  server: ServerPlan;
  /** `same-pd`: the code in one PD is not kept apart, so to reach one server is to reach all. */
  route: Route | "same-pd";
  from?: string;
  template?: string;
  /** Whether any method is open, so that the server can be asked to act. */
  usable: boolean;
  previous?: Reach;
}

const LONGEST_PATH = 16;

/** A short path to each server that `start` reaches, by declared RDEs where there is one. */
export function reachOf(graph: AccessGraph, start: PdPlan): Map<ServerPlan, Reach> {
  const reached = new Map<ServerPlan, Reach>();
  /** The PDs that can be asked to act, each with the step that entered it. It grows as it is read. */
  const entered = new Map<PdPlan, Reach | undefined>();

  function step(access: Access, previous: Reach | undefined): void {
    const { server, route, from, template, methods } = access;
    const reach = { server, route, from, template, usable: methods.length > 0, previous };
    const known = reached.get(server);
    // An RDE to a server says more than to share its PD, if it takes no more steps.
    const plainer = route === "rde" && known?.route === "same-pd" &&
      known.previous !== undefined && known.previous.previous === previous;
    if (!known || (reach.usable && (!known.usable || plainer))) reached.set(server, reach);
    const host = graph.hostOf(server);
    if (reach.usable && !entered.has(host)) enter(host, reach);
  }

  function enter(pd: PdPlan, previous: Reach | undefined): void {
    entered.set(pd, previous);
    for (const server of pd.servers.filter((server) => server !== previous?.server)) {
      reached.set(server, { server, route: "same-pd", usable: true, previous });
    }
  }

  enter(start, undefined);
  for (const [pd, entry] of entered) {
    for (const access of graph.connectsOf(pd)) if (isDeclared(access.route)) step(access, entry);
  }
  // Whatever is reached lies in one circle, so the same servers are passable to all of it.
  const passable = new Set(graph.passableTo(start));
  for (const [pd, entry] of entered) {
    for (const access of graph.connectsOf(pd)) step(access, entry);
    for (const server of passable) {
      const passed = entered.has(graph.hostOf(server)) ? [] : graph.passed(pd, server);
      for (const access of passed) step(access, entry);
      if (entered.has(graph.hostOf(server))) passable.delete(server);
    }
  }
  return reached;
}

/** Such as `["app", "fs", "disk (if passed a handle)"]`. A very long path loses its first steps. */
export function pathTo(start: PdPlan, last: Reach): string[] {
  const steps: string[] = [];
  let reach: Reach | undefined = last;
  for (; reach && steps.length < LONGEST_PATH; reach = reach.previous) {
    const how = describeRoute(reach);
    steps.unshift(how ? `${reach.server.name} (${how})` : reach.server.name);
  }
  return [start.name, ...reach ? ["…"] : [], ...steps];
}

/** Nothing for a declared RDE, which is the usual way. */
export function describeRoute(step: Pick<Reach, "route" | "from" | "template">): string {
  const { route, from, template } = step;
  const how = {
    rde: undefined,
    spawn: "which it spawns",
    delegated: `if ${from} delegates its RDE`,
    endpoint: `if the code in ${from} asks to be called back`,
    session: "if passed a session",
    handle: "if passed a handle",
    "same-pd": "in the same PD",
  }[route];
  return [template && `as an instance of ${template}`, how].filter(Boolean).join(", ");
}

/** Whether some step of the path exists only if another PD passes something on. */
export function needsHelp(last: Reach | undefined): boolean {
  for (let reach = last; reach; reach = reach.previous) {
    if (!isDeclared(reach.route)) return true;
  }
  return false;
}

/** The PDs that `start` can have act for it, each with the step that enters it. */
export function hostsReached(
  graph: AccessGraph,
  reached: Map<ServerPlan, Reach>,
): { host: PdPlan; reach: Reach }[] {
  return [...reached.values()].filter(({ usable }) => usable)
    .map((reach) => ({ host: graph.hostOf(reach.server), reach }));
}

export function isDeclared(route: Reach["route"]): boolean {
  return route === "rde" || route === "spawn" || route === "same-pd";
}
