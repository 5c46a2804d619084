/** Runs a handler, and turns what it returns, yields or throws into answers. */
import { LIMITS } from "../../schemas/limits.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { isFailedCall, isForClient } from "../base/errors.ts";
import { runningHandler } from "../client/running_handler.ts";
import { Mismatch } from "../schema/parse.ts";
import { referencesOf } from "../wire/snapshot.ts";
import { Kind } from "../wire/format.ts";
import type { HostedServer } from "./hosted_server.ts";
import { OwnReference } from "./own_reference.ts";
import type { ServedCall } from "./served_call.ts";
import type { ServedSession } from "./served_session.ts";
import { drive, isThenable, settle, type Steps } from "./steps.ts";

type Handler = (input: unknown, call: ServedCall) => unknown;

export function invoke(server: HostedServer, call: ServedCall, input: unknown): void {
  const { session } = call.entry!;
  const isGuest = session.opener !== call.connection;
  if (isGuest && call.entry!.target === session) {
    (session.guests ??= new WeakSet()).add(call.connection);
  }
  if (isGuest || call.method!.gives.length > 0) {
    runningHandler.run(call, runHandler, server, call, input);
  } else runHandler(server, call, input);
}

function runHandler(server: HostedServer, call: ServedCall, input: unknown): void {
  const { name, stream } = call.method!;
  const implementation = call.entry!.target.implementation as Record<string, Handler>;
  let result: unknown;
  server.currentCall = call;
  try {
    result = implementation[name](input, call);
  } catch (error) {
    server.currentCall = undefined;
    return threw(server, call, error);
  }
  server.currentCall = undefined;
  if (stream) {
    call.track();
    produce(call, result).then(() => call.over(), (error) => threw(server, call, error));
  } else if (isThenable(result)) {
    call.track();
    Promise.resolve(result).then(
      (value) => returned(call, value),
      (error) => threw(server, call, error),
    );
  } else returned(call, result);
}

function returned(call: ServedCall, value: unknown): void {
  send(call, Kind.Reply, value);
  call.over();
}

function threw(server: HostedServer, call: ServedCall, error: unknown): void {
  if (drive(translate(server, call, error))) call.track();
}

function* translate(server: HostedServer, call: ServedCall, error: unknown): Steps {
  const { session } = call.entry!;
  const errorHook = session.errorHook ?? server.errorHook;
  try {
    if (errorHook && !call.answered) {
      error = (yield* settle(errorHook(error, call.method!.name, session.api))) ?? error;
    }
  } catch (replacement) {
    error = replacement;
  }
  failFromHandler(call, error);
  call.over();
}

/** Only a `CallError` that the plugin meant for its client reaches it. The log gets anything else. */
export function failFromHandler(
  call: ServedCall,
  error: unknown,
  session: ServedSession | undefined = call.entry?.session,
): void {
  const code = error instanceof CallError ? error.code : undefined;
  if (isForClient(error, session?.protocol)) return call.fail(error as CallError);
  // What a handler throws on being aborted is not news.
  if (call.answered && (code !== undefined || (error as Error)?.name === "AbortError")) return;
  const undeclared = error instanceof CallError && !isFailedCall(error);
  const what = undeclared ? `threw ${code}, which is not in its protocol's errors` : "threw";
  failInternally(call, what, error);
}

function failInternally(call: ServedCall, what: string, detail: unknown): void {
  const { server } = call.connection;
  const label = call.method?.label ?? "opening a session";
  server.hooks.report(`${label} ${what}`, detail);
  call.fail(
    new CallError("INTERNAL", `${label} failed in server ${server.setup.name}; see its log`),
  );
}

function send(call: ServedCall, kind: number, value: unknown): void {
  if (call.answered) return abandon(value);
  try {
    const prepared = call.method!.prepareReply(value);
    if (prepared instanceof Mismatch) {
      failInternally(call, "replied off its schema", prepared.message);
    } else if (kind === Kind.Reply) call.reply(prepared);
    else call.connection.sendPayload(kind, call.id, prepared);
  } catch (error) {
    if (error instanceof CallError && error.code === "LIMIT_EXCEEDED") call.fail(error);
    else failInternally(call, "replied with what cannot be sent", error);
  }
  if (call.failed) abandon(value);
}

/** Frees the resources that were made for a value that will not be sent. */
function abandon(value: unknown): void {
  try {
    for (const reference of referencesOf(value)) {
      if (reference instanceof OwnReference) reference.session.unreserve(reference);
    }
  } catch { /* It cannot be walked; its resources go when their session does. */ }
}

/**
 * Asks for an item only when the consumer has room for it. It asks for the first at once, so that a
 * generator starts before the calls that follow it.
 */
async function produce(call: ServedCall, result: unknown): Promise<void> {
  const { channel } = call.connection;
  for await (const item of interruptible(call, isThenable(result) ? await result : result)) {
    while (channel.queued > LIMITS.queuedBytes && !call.answered) await channel.drained();
    send(call, Kind.Item, item);
    call.settleGifts();
    call.credit--;
    if (call.connection.congested) await channel.drained();
    while (call.credit <= 0 && !call.answered) await new Promise<void>((wake) => call.wake = wake);
    if (call.answered) return;
  }
  call.reply(undefined);
}

/** A loop closes its iterator only between items, and the next one may never come. */
function interruptible(call: ServedCall, source: unknown): AsyncIterable<unknown> {
  const iterable: AsyncIterable<unknown> = Object(source);
  if (!(Symbol.asyncIterator in iterable || Symbol.iterator in iterable)) {
    throw new TypeError("the handler of a stream must be a generator, or return an iterable");
  }
  if (!iterable[Symbol.asyncIterator]) return iterable;
  const iterator = iterable[Symbol.asyncIterator]();
  let closing: Promise<IteratorResult<unknown>> | undefined;
  const close = (): Promise<IteratorResult<unknown>> =>
    closing ??= (async () => await iterator.return?.() ?? { done: true, value: undefined })();
  const leave = (): Promise<unknown> => close().catch(() => {});
  if (call.signal.aborted) leave();
  else call.signal.addEventListener("abort", leave);
  return { [Symbol.asyncIterator]: () => ({ next: () => iterator.next(), return: close }) };
}
