/** The runtime's own `CallError`s, and their form on a channel. */
import { inspect } from "node:util";
import { CallError } from "../../plugins/sdk/call_error.ts";

/** The standard codes that say something about the request, and so may come from a handler. */
const HANDLER_CODES: ReadonlySet<string> = new Set([
  "PERMISSION_DENIED",
  "NOT_SUPPORTED",
  "INVALID_ARGUMENT",
  "NOT_FOUND",
  "BAD_HANDLE",
  "SERVER_BUSY",
  "LIMIT_EXCEEDED",
  "CANCELLED",
  "TIMED_OUT",
  "INTERNAL",
]);

export const STANDARD_CODES: ReadonlySet<string> = new Set([
  ...HANDLER_CODES,
  "SERVER_TERMINATED",
  "PANICKED",
]);

const MAX_TEXT = 4096;

/** The bytes on a channel make no sense. Only a peer that bypasses its runtime causes this. */
export class Violation extends Error {}

export function limitExceeded(what: string, limit: number): CallError {
  const mebibytes = limit / 2 ** 20;
  const amount = Number.isInteger(mebibytes) ? `${mebibytes} MiB` : limit;
  return new CallError("LIMIT_EXCEEDED", `the limit on ${what} is ${amount}`);
}

export function badHandle(why: string): CallError {
  return new CallError("BAD_HANDLE", why);
}

export function cancelled(why: string): CallError {
  return new CallError("CANCELLED", why);
}

export function terminated(server: string, reason: string): CallError {
  return new CallError("SERVER_TERMINATED", `server ${server} has gone: ${reason}`, { reason });
}

/** A copy of `error`, for one of the calls that it ends. */
export function copyOf(error: CallError, { unstarted = false } = {}): CallError {
  const copy = new CallError(error.code, error.message, error);
  return unstarted && error.code === "SERVER_TERMINATED"
    ? Object.assign(copy, { unstarted })
    : copy;
}

export function panicked(server: string, reason: string): CallError {
  return new CallError("PANICKED", `server ${server} panicked this client: ${reason}`, { reason });
}

export function errorToWire({ code, message, missing, reason }: CallError): unknown {
  return [
    code,
    String(message).slice(0, MAX_TEXT),
    missing?.map(String),
    reason?.slice(0, MAX_TEXT),
  ];
}

export function errorFromWire(wire: unknown): CallError {
  const [code, message, missing, reason] = Array.isArray(wire) ? wire : [];
  const isText = (value: unknown): boolean => typeof value === "string" && value.length <= MAX_TEXT;
  const fits = isText(code) && isText(message) && (reason === undefined || isText(reason)) &&
    (missing === undefined || Array.isArray(missing) && missing.every(isText));
  if (!fits) throw new Violation("a malformed error");
  return new CallError(code, message, { missing, reason });
}

const failedCalls = new WeakSet<CallError>();

/**
 * Marks an error as that of a call that this PD made. If a handler lets it escape, its code would
 * mislead the handler's own client, for whom nothing was denied or not found.
 */
export function asFailedCall(error: CallError): CallError {
  failedCalls.add(error);
  return error;
}

export function isFailedCall(error: CallError): boolean {
  return failedCalls.has(error);
}

/** Whether a plugin that threw `error` meant it for its client. */
export function isForClient(error: unknown, protocol?: { errors?: readonly string[] }): boolean {
  return error instanceof CallError &&
    (protocol?.errors?.includes(error.code) ||
      HANDLER_CODES.has(error.code) && !isFailedCall(error));
}

export function messageOf(error: unknown): string {
  const { message } = Object(error);
  return typeof message === "string" ? message : inspect(error);
}
