/** What a server tells the composer about itself when asked. */
import type { PdAnswers } from "../../schemas/control.ts";
import { Receipt } from "../client/receipt.ts";
import type { HostedServer } from "./hosted_server.ts";
import { supportOf } from "./own_reference.ts";
import type { Support } from "./resource.ts";

type ResourceRow = PdAnswers["model"]["resources"][number];

export async function modelRows(server: HostedServer): Promise<ResourceRow[]> {
  const { id } = server.setup;
  const rows = [...server.resources.values()].map((resource): ResourceRow => [
    id,
    resource.space.id,
    resource.number,
    resource.holders.entries().map(([{ process }, id]) => [process, id]),
    resource.supports.flatMap(mapRow),
  ]);
  for (const hook of server.listeners.model) {
    await server.hooks.run("onModel", async () => {
      for (const { space, name, holders = [], maps = [] } of await hook()) {
        const supports = maps.map(supportOf).flatMap(mapRow);
        rows.push([id, server.spaces.fromApi(space).id, String(name), [...holders], supports]);
      }
    });
  }
  return rows;
}

function mapRow(support: Support): ResourceRow[4] {
  if (!(support instanceof Receipt)) return [support.number];
  const { connection, id, error } = support.hold;
  return connection && !error ? [[connection.serverId, id]] : [];
}

export function statsRow(server: HostedServer): PdAnswers["stats"][number] {
  const clients = [...server.clients.values()];
  const { calls, errors, latency } = server.stats;
  return {
    server: server.setup.id,
    calls,
    errors,
    latency,
    requests: server.stats.requests(),
    sessions: server.sessions.size,
    resources: server.resources.size,
    handles: clients.reduce((sum, { references }) => sum + references.handles, 0),
    tickets: clients.reduce((sum, { tickets }) => sum + tickets.size, server.ownTickets.size),
  };
}
