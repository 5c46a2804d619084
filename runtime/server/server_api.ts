import { MAX_PRIORITY, PRIORITIES } from "../../schemas/limits.ts";
import { DEFINITION, referenceOf } from "../../plugins/sdk/brands.ts";
import type { Priority, Server } from "../../plugins/sdk/server.ts";
import { Endpoint } from "../client/rde.ts";
import { Receipt } from "../client/receipt.ts";
import { badHandle } from "../base/errors.ts";
import type { HostedServer } from "./hosted_server.ts";
import { OwnReference, supportOf } from "./own_reference.ts";
import { Resource } from "./resource.ts";

/** The `server` that a plugin's `init` gets. */
export function serverApi(server: HostedServer, exit: Server["exit"]): Server {
  const { setup, spaces, listeners } = server;
  const find = (given: object): Resource | undefined =>
    server.resources.get(given) ?? behindHandle(server, given);
  return {
    name: setup.name,
    worker: setup.worker,
    sessions: () => server.sessions.all().map((session) => session.api),

    unwrap(handle) {
      const resource = behindHandle(server, handle);
      if (!resource) throw badHandle(`that is not a live resource of server ${setup.name}`);
      return resource.implementation as never;
    },
    revoke: (given, pd) => revoke(server, find(given), pd),
    delete(given) {
      const resource = find(given);
      resource?.end(badHandle(`the server deleted this ${resource.definition.name}`));
    },
    setMaps: (given, maps) => find(given)?.setSupports(maps.map(supportOf)),

    createSpace: (type, name) => spaces.create(type[DEFINITION].name, name).api,
    spaces: () => spaces.all().map((space) => space.api),

    onSpaceDeleted: (hook) => void listeners.spaceDeleted.push(hook),
    onHolderGone: (hook) => void listeners.holderGone.push(hook),
    onModel: (hook) => void listeners.model.push(hook),
    onStop: (hook) => void listeners.stop.push(hook),
    onError: (hook) => void (server.errorHook = hook),
    chooseWorker: (hook) => void (server.workerChooser = hook),

    countRequest: (request) => server.stats.countRequest(request),
    tracing: server.domain.tracer,
    endpoint: (protocol) =>
      new Endpoint(server.domain, `(endpoint of ${setup.name})`, setup.id).bind(protocol) as never,
    get priority() {
      return server.priority;
    },
    setPriority: (priority) => server.setPriority(priorityOf(priority)),
    pause: () => server.pause(),
    resume: () => server.resume(),
    exit,
  };
}

function priorityOf(given: Priority): number {
  const priority = typeof given === "string" ? PRIORITIES[given] : given;
  if (Number.isInteger(priority) && Math.abs(priority) <= MAX_PRIORITY) return priority;
  const names = Object.keys(PRIORITIES).join(", ");
  throw new RangeError(
    `a priority is one of ${names}, or a whole number up to ${MAX_PRIORITY} either way, not ${given}`,
  );
}

function behindHandle(server: HostedServer, handle: unknown): Resource | undefined {
  const reference = referenceOf(handle);
  let target: unknown;
  if (reference instanceof OwnReference) target = reference.resource;
  // One that came back in a reply is held through a channel to this same PD.
  else if (
    reference instanceof Receipt && reference.hold.connection?.serverId === server.setup.id
  ) {
    target = server.clients.get(server.domain.setup.process)?.references.get(reference.hold.id)
      ?.target;
  }
  return target instanceof Resource && target.space.address[0] === server.setup.id && !target.ended
    ? target
    : undefined;
}

function revoke(server: HostedServer, resource: Resource | undefined, pd: string): void {
  if (!resource) return;
  const error = badHandle(`the server revoked this ${resource.definition.name}`);
  const revoked = [...server.clients.values()].filter(({ client }) => client.pd === pd);
  // Else the PD could keep it through a ticket, its own or one that is on its way to it.
  const processes = new Set(revoked.map(({ process }) => process));
  server.ownTickets.withdrawWhere(({ target, to }) => target === resource && processes.has(to));
  for (const { tickets, process } of server.clients.values()) {
    tickets.withdrawWhere(({ target, to }) =>
      target === resource && (processes.has(process) || processes.has(to))
    );
  }
  for (const { references } of revoked) {
    const id = resource.holders.get(references);
    if (id !== undefined) references.revoke(id, error);
  }
}
