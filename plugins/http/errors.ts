/** How a failure looks over HTTP. */
import { CallError } from "bulkhead";
import { HttpError } from "../common/http_error.ts";
import { jsonReply, type Reply } from "./reply.ts";

const STATUSES = {
  INVALID_ARGUMENT: 400,
  PERMISSION_DENIED: 403,
  NOT_FOUND: 404,
  BAD_HANDLE: 410,
  LIMIT_EXCEEDED: 429,
  INTERNAL: 500,
  NOT_SUPPORTED: 501,
  PANICKED: 502,
  CANCELLED: 503,
  SERVER_BUSY: 503,
  SERVER_TERMINATED: 503,
  TIMED_OUT: 504,
  // Those of the standard plugins.
  READ_ONLY: 403,
  EXISTS: 409,
  NOT_EMPTY: 409,
  IO_ERROR: 502,
  DISK_FULL: 507,
  QUOTA_EXCEEDED: 507,
};
const PROTOCOL_ERROR = 422;

export type StatusOf = (code: string) => number;

export function statusesWith(overrides: Record<string, number>): StatusOf {
  const statuses = new Map(Object.entries({ ...STATUSES, ...overrides }));
  return (code) => statuses.get(code) ?? PROTOCOL_ERROR;
}

export function errorBody(error: unknown): { code: string; message: string; missing?: string[] } {
  // Why a server died is for the operator: the reason may quote a path or an exception.
  if (error instanceof CallError && error.code === "SERVER_TERMINATED") {
    return { code: error.code, message: "the server behind this route has gone" };
  }
  if (error instanceof CallError) {
    return { code: error.code, message: error.message, missing: error.missing };
  }
  if (error instanceof HttpError) return { code: error.code, message: error.message };
  console.error(error);
  return { code: "INTERNAL", message: "the gateway failed; see its log" };
}

export function errorReply(error: unknown, statusOf: StatusOf): Reply {
  const body = errorBody(error);
  const { status, headers } = error instanceof HttpError
    ? error
    : { status: statusOf(body.code), headers: {} };
  return jsonReply(JSON.stringify({ error: body }), status, Object.entries(headers));
}
