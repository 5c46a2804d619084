/** Takes a connect from its frame to an open session, or to a worker. */
import { LIMITS } from "../../schemas/limits.ts";
import { acceptsVersion } from "../../schemas/version.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { NO_GRANT } from "../client/connect.ts";
import { cancelled, limitExceeded, Violation } from "../base/errors.ts";
import { Stage } from "../wire/format.ts";
import { isId } from "../wire/transfer.ts";
import type { ClientConnection } from "./client_connection.ts";
import type { Grant } from "./grants.ts";
import type { HostedServer, Service } from "./hosted_server.ts";
import type { Request } from "./inbox.ts";
import { failFromHandler } from "./invoke.ts";
import { ServedCall } from "./served_call.ts";
import { checkHandlers } from "./served_methods.ts";
import { ServedSession } from "./served_session.ts";
import { sessionApi } from "./session_api.ts";
import { drive, settle, type Steps } from "./steps.ts";

interface Wish {
  id: number;
  service: string;
  version: string;
  grant: number;
}

export function openSession(
  server: HostedServer,
  connection: ClientConnection,
  { id, target, body }: Request,
): void {
  const call = new ServedCall(connection, id, body.remaining);
  const fields = body.value();
  const [service, version, grant] = Array.isArray(fields) ? fields : [];
  const isName = (text: unknown): boolean => typeof text === "string" && text.length <= 128;
  if (!isName(service) || !isName(version) || !isId(grant) || !isId(target) || target % 2 !== 1) {
    throw new Violation("a malformed connect");
  }
  if (target <= connection.lastSession) {
    const error = connection.panic("a connect on a session that is already open");
    if (connection.references.get(target)) connection.references.revoke(target, error);
    return call.fail(error);
  }
  connection.lastSession = target;
  if (drive(open(server, call, { id: target, service, version, grant }))) call.track();
}

function* open(server: HostedServer, call: ServedCall, wish: Wish): Steps {
  const { connection } = call;
  const { gate } = connection;
  let session: ServedSession | undefined;
  let grant: Grant | undefined;
  try {
    grant = server.grants.use(connection.process, wish.grant);
    if (!grant || (grant.admitted ?? wish.service) !== wish.service) {
      throw new CallError("NOT_FOUND", NO_GRANT, { reason: NO_GRANT });
    }
    const service = findService(server, wish);
    if (grant.admitted) gate.admitted.add(wish.service);
    else {yield* gate.admit(call, {
        protocol: service.protocol,
        space: server.spaces.named(grant.space)?.api,
      });}
    const space = server.spaces.behindRde(grant.space);
    if (call.answered) return;
    if (server.setup.workers > 0) {
      return yield* handOver(server, call, { service: wish.service, space: grant.space });
    }
    if (connection.references.sessions >= LIMITS.sessions) {
      throw limitExceeded("sessions per client", LIMITS.sessions);
    }
    session = new ServedSession(service.protocol, connection, server);
    session.api = sessionApi(session, { server, opener: connection, version: wish.version, space });
    if (grant.admitted) {
      session.onClose(() => server.domain.composer.note({ type: "sessionEnded" }));
    }
    call.entry = connection.references.add(session, session, wish.id);
    call.track();
    yield* build(session, service);
    call.reply(undefined);
  } catch (error) {
    failFromHandler(call, error, session);
  } finally {
    if (call.failed) session?.end(cancelled("the session did not open"));
    if (grant?.admitted && !session) server.domain.composer.note({ type: "sessionEnded" });
    call.over();
  }
}

function findService(server: HostedServer, wish: Wish): Service {
  const service = server.services.get(wish.service);
  if (service && acceptsVersion(service.protocol, wish.version)) return service;
  const { version, oldest = "0.0" } = service?.protocol ?? {};
  const why = service
    ? `accepts ${wish.service} ${oldest} to ${version}, not ${wish.version}`
    : `does not provide ${wish.service}`;
  throw new CallError("NOT_SUPPORTED", `server ${server.setup.name} ${why}`);
}

function* build(session: ServedSession, { factory, protocol }: Service): Steps {
  const handlers = Object(yield* settle(factory(session.api)));
  checkHandlers(protocol, handlers);
  if (session.ended) throw cancelled("the session was closed as it opened");
  session.open(handlers);
}

function* handOver(
  server: HostedServer,
  call: ServedCall,
  { service, space }: { service: string; space?: string },
): Steps {
  const { client, process } = call.connection;
  const { id, workers } = server.setup;
  const worker = server.workerChooser?.({ client, service, workers });
  if (worker !== undefined && !(Number.isInteger(worker) && worker >= 1 && worker <= workers)) {
    throw new RangeError(`chooseWorker returned ${worker}, but the workers are 1 to ${workers}`);
  }
  const request = { server: id, client: process, service, space, worker };
  const answer = server.domain.composer.request("handOver", request);
  try {
    call.reply((yield* settle(answer)).value);
  } catch (error) {
    if ((error as CallError).code !== "SERVER_TERMINATED") throw error;
    // This PD is being replaced. The client connects again, and reaches the successor.
    call.fail(error as CallError, Stage.Unstarted);
  }
}
