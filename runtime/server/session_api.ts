/** The `session` that a plugin's factory gets. */
import { DEFINITION, type Interface } from "../../plugins/sdk/brands.ts";
import type { GiveOptions, Session } from "../../plugins/sdk/server.ts";
import { badHandle } from "../base/errors.ts";
import { runningHandler } from "../client/running_handler.ts";
import type { ClientConnection } from "./client_connection.ts";
import type { HostedServer } from "./hosted_server.ts";
import { OwnReference, supportOf } from "./own_reference.ts";
import { Resource } from "./resource.ts";
import type { ServedCall } from "./served_call.ts";
import { checkHandlers } from "./served_methods.ts";
import type { ServedSession } from "./served_session.ts";
import type { ServedSpace } from "./spaces.ts";

interface Opening {
  server: HostedServer;
  opener: ClientConnection;
  version: string;
  space: ServedSpace | undefined;
}

export function sessionApi(
  session: ServedSession,
  { server, opener, version, space }: Opening,
): Session {
  let counter: (() => number) | undefined;
  let mark: Map<string, number> | undefined;
  const users = (): ClientConnection[] => [
    opener,
    ...session.guests
      ? [...server.clients.values()].filter((client) => session.guests!.has(client))
      : [],
  ];
  const count = (): Map<string, number> =>
    counter ? new Map([["resources", counter()]]) : countHeld(session, users());
  const panic = (reason: string): void => {
    if (!session.ended) session.end(opener.panic(reason));
  };
  return {
    client: opener.client,
    service: session.protocol.name,
    version,
    space: space?.api,
    give({ [DEFINITION]: type }, implementation, options = {}) {
      const resource = server.resources.get(implementation) ??
        createResource(server, type, { implementation, options, sessionSpace: space });
      if (resource.definition.name !== type.name) {
        throw new TypeError(
          `that object is a ${resource.definition.name}, and cannot be a ${type.name}`,
        );
      }
      const reference = new OwnReference(server, resource, session);
      session.reserve(reference, server.currentCall ?? awaitedCall(session));
      return reference.bind(type) as never;
    },
    onClose: (hook) => session.onClose(hook),
    onError: (hook) => void (session.errorHook = hook),
    close: () => session.end(badHandle("the server closed this session")),
    panic,
    markStart: () => void (mark = count()),
    markEnd() {
      const start = mark;
      if (!start) throw new TypeError("markEnd() needs an earlier markStart()");
      mark = undefined;
      const changes = changesBetween(start, count());
      if (changes.length === 0 || session.ended) return;
      const reason = `resource leak: ${changes.join(", ")}`;
      const call = server.currentCall ?? awaitedCall(session);
      if (call?.entry?.session === session && call.connection !== opener) call.punish(reason);
      else panic(reason);
    },
    countResources: (given) => void (counter = given),
  };
}

/** The call on `session` for which the code runs after an await, if that is known. */
function awaitedCall(session: ServedSession): ServedCall | undefined {
  const call = runningHandler.getStore() as ServedCall | undefined;
  return call?.isRunningOn(session) ? call : undefined;
}

function createResource(
  { spaces, resources }: HostedServer,
  type: Interface,
  { implementation, options, sessionSpace }: {
    implementation: object;
    options: GiveOptions;
    sessionSpace?: ServedSpace;
  },
): Resource {
  checkHandlers(type, implementation);
  const chosen = options.space && spaces.fromApi(options.space);
  if (chosen && chosen.type !== type.name) {
    throw new TypeError(`a ${type.name} cannot go in a space of ${chosen.type}`);
  }
  const space = spaces.forResource(type.name, chosen ?? sessionSpace);
  const supports = options.maps?.map(supportOf);
  const resource = new Resource(resources, type, { space, implementation, onFree: options.onFree });
  if (supports) resource.setSupports(supports);
  return resource;
}

/** By type, so that a leak can be named. */
function countHeld(giver: ServedSession, holders: ClientConnection[]): Map<string, number> {
  const held = holders.flatMap(({ references }) => [...references.all()])
    .filter(({ session, target, receipts }) =>
      session === giver && target !== giver && receipts > 0
    );
  const counts = new Map<string, number>();
  for (const { definition: { name } } of new Set(held.map(({ target }) => target))) {
    counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  return counts;
}

function changesBetween(start: Map<string, number>, end: Map<string, number>): string[] {
  return [...new Set([...start.keys(), ...end.keys()])]
    .map((type) => ({ type, before: start.get(type) ?? 0, after: end.get(type) ?? 0 }))
    .filter(({ before, after }) => before !== after)
    .map(({ type, before, after }) => `${type} went from ${before} to ${after}`);
}
