import type { PdPlan, ServerPlan } from "../plan/plan.ts";
import type { Snapshot } from "./snapshot.ts";

/** What each PD and server of the new version was in the old. */
export interface Counterparts {
  pds: Map<PdPlan, PdPlan>;
  servers: Map<ServerPlan, ServerPlan>;
}

/** By name or, where a name went and another came, by running the same code in the same way. */
export function counterparts(before: Snapshot, after: Snapshot): Counterparts {
  const pds = match([before, after], ({ plan }) => plan.pds, (pd, { pds }) => {
    const code = pds.get(pd)!.entries.map(({ value }) => value).sort();
    return JSON.stringify([code, pd.args, pd.main?.config, pd.start === "spawned", pd.embedded]);
  });
  const servers = match(
    [before, after],
    ({ plan }) => plan.pds.flatMap((pd) => pd.servers),
    (server, { entries, graph }) => {
      const host = graph.hostOf(server);
      return JSON.stringify([
        entries.get(server.name),
        server.config,
        (pds.get(host) ?? host).name,
      ]);
    },
  );
  return { pds, servers };
}

function match<Named extends { name: string }>(
  [before, after]: [Snapshot, Snapshot],
  list: (snapshot: Snapshot) => Named[],
  essence: (named: Named, snapshot: Snapshot) => string,
): Map<Named, Named> {
  const old = new Map(list(before).map((each) => [each.name, each]));
  const names = new Set(list(after).map(({ name }) => name));
  const gone = Map.groupBy(
    [...old.values()].filter(({ name }) => !names.has(name)),
    (each) => essence(each, before),
  );
  return new Map(
    list(after).flatMap((each) => {
      const was = old.get(each.name) ?? gone.get(essence(each, after))?.shift();
      return was ? [[each, was]] : [];
    }),
  );
}
