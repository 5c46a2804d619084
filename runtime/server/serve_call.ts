/** Takes a call from its frame to its handler: target, method, policy, handles, input. */
import { CallError } from "../../plugins/sdk/call_error.ts";
import { receiveFrom } from "../client/receive.ts";
import { badHandle, Violation } from "../base/errors.ts";
import { Mismatch, parse } from "../schema/parse.ts";
import { readRows, type Received, type Row, unpack } from "../wire/transfer.ts";
import type { Decoder } from "../wire/decoder.ts";
import { Kind } from "../wire/format.ts";
import type { ClientConnection } from "./client_connection.ts";
import type { HostedServer } from "./hosted_server.ts";
import type { Request } from "./inbox.ts";
import { failFromHandler, invoke } from "./invoke.ts";
import { OwnReference } from "./own_reference.ts";
import { Resource } from "./resource.ts";
import { ServedCall } from "./served_call.ts";
import type { ServedMethod } from "./served_methods.ts";
import { drive, settle, type Steps } from "./steps.ts";

export function serveCall(
  server: HostedServer,
  connection: ClientConnection,
  { kind, id, target, body }: Request,
): void {
  const call = new ServedCall(connection, id, body.remaining);
  const name = body.string();
  const entry = connection.references.get(target);
  if (!entry?.target.implementation) {
    const unopened = entry !== undefined || target % 2 === 1 && target > connection.lastSession;
    return call.fail(
      unopened
        ? connection.panic("a call on a session that is not connected")
        : badHandle("it was freed or revoked, or never given to this PD"),
    );
  }
  const method = entry.target.methods.get(name);
  if (method?.stream !== (kind === Kind.Stream)) {
    const what = `${kind === Kind.Stream ? "stream" : "method"} "${name.slice(0, 128)}"`;
    return call.fail(
      new CallError("NOT_SUPPORTED", `${entry.target.definition.name} has no ${what}`),
    );
  }
  call.entry = entry;
  call.method = method;
  call.began = server.stats.sample();

  const { gate } = connection;
  if (
    entry.unguarded === method ||
    gate.admitted.has(entry.session.protocol.name) && gate.rulesFor(method).length === 0
  ) {
    entry.unguarded = method;
    const value = readValue(call, body);
    if (!body.slots) return runPlain(server, call, value, body.values);
    return runGuarded(server, call, () => readInput(value, body));
  }
  const kept = body.detach();
  runGuarded(server, call, () => readInput(readValue(call, kept), kept));
}

function readValue(call: ServedCall, body: Decoder): unknown {
  const value = body.value();
  call.weigh(body.overhead);
  return value;
}

/** The common case: no rule left to test, and no handle in the input. */
function runPlain(server: HostedServer, call: ServedCall, value: unknown, values: number): void {
  let input: unknown;
  try {
    input = parseInput(call.method!, value, values);
  } catch (error) {
    return failFromHandler(call, error);
  }
  invoke(server, call, input);
}

interface Input {
  value: unknown;
  values: number;
  references?: { rows: Row[]; slots: NonNullable<Decoder["slots"]> };
}

function readInput(value: unknown, body: Decoder): Input {
  const { slots, values } = body;
  return { value, values, references: slots && { rows: readRows(body.value(), slots), slots } };
}

/** If anything has to be waited for, the client's later requests wait too, and so keep their order. */
function runGuarded(server: HostedServer, call: ServedCall, read: () => Input): void {
  const waiting = drive(guard(server, call, read));
  if (!waiting) return;
  call.track();
  call.connection.blockUntil(waiting, call.signal);
}

function* guard(server: HostedServer, call: ServedCall, read: () => Input): Steps {
  const { connection } = call;
  const { gate } = connection;
  const entry = call.entry!;
  const { protocol, api: session } = entry.session;
  const resource = entry.target instanceof Resource ? entry.target : undefined;
  const through = {
    protocol,
    session,
    space: resource?.space.api ?? session.space,
    resource: resource?.implementation,
  };
  const subject = { ...through, method: call.method! };
  let input: unknown;
  try {
    if (!gate.admitted.has(protocol.name)) yield* gate.admit(call, through);
    yield* gate.screen(call, subject);
    const { value, values, references } = read();
    if (references) {
      call.loans = yield* settle(receiveAll(server, connection, references));
    }
    input = parseInput(subject.method, value, values);
    yield* gate.decide(call, { ...subject, input });
    if (entry.receipts === 0) throw badHandle("it was freed or revoked while the call waited");
  } catch (error) {
    if (error instanceof Violation) connection.reject(error.message);
    else failFromHandler(call, error);
  }
  if (call.answered || connection.closed) return call.over();
  // Unlike a handle, an RDE in an input stays until it is dropped.
  for (const loan of call.loans ?? []) if (loan.kind === "rde") loan.keep();
  invoke(server, call, input);
}

function receiveAll(
  server: HostedServer,
  connection: ClientConnection,
  { rows, slots }: NonNullable<Input["references"]>,
): Received[] | Promise<Received[]> {
  return unpack(rows, slots, (row) => {
    if (row[0] !== "own") {
      // Its owner's death is not this server's, and the caller must not take it for that.
      return receiveFrom(server.domain, connection.process, row).catch((error) => {
        const code = error.code === "SERVER_TERMINATED" ? "BAD_HANDLE" : error.code;
        throw new CallError(code, `a handle in the input could not be received: ${error.message}`);
      });
    }
    const entry = connection.references.get(row[1]);
    if (entry?.target instanceof Resource) {
      return new OwnReference(server, entry.target, entry.session).lend();
    }
    throw badHandle("a handle in the input was freed or revoked, or never given to this PD");
  });
}

function parseInput({ input, label }: ServedMethod, value: unknown, values: number): unknown {
  if (!input && (value === undefined || value === null)) return undefined;
  const parsed = input ? parse(input, value, values) : new Mismatch("it takes no input");
  if (!(parsed instanceof Mismatch)) return parsed;
  throw new CallError("INVALID_ARGUMENT", `${label}: ${parsed.message}`);
}
