/** What a model is told of a call. */
import { CallError } from "bulkhead";
import { HttpError } from "../common/http_error.ts";
import { toJson } from "../common/json.ts";

/** In characters of JSON. More would not fit in any model's context. */
export const MAX_RESULT = 1024 * 1024;

export interface ToolResult {
  [key: string]: unknown;
  content: { type: "text"; text: string }[];
  structuredContent?: Record<string, unknown>;
  isError?: true;
}

export function success(value: object): ToolResult {
  const text = jsonOf(value);
  if (text.length > MAX_RESULT) {
    const message = `the result is over the limit of ${MAX_RESULT} characters; ask for less`;
    throw new CallError("LIMIT_EXCEEDED", message);
  }
  return { content: [{ type: "text", text }], structuredContent: JSON.parse(text) };
}

export function jsonOf(value: unknown): string {
  try {
    return toJson(value);
  } catch {
    throw new CallError("NOT_SUPPORTED", "the result has a handle in it, which cannot cross MCP");
  }
}

/** `more` follows the cause. */
export function failure(error: unknown, more: string[] = []): ToolResult {
  const text = [causeOf(error), ...more].join("\n");
  return { content: [{ type: "text", text }], isError: true };
}

function causeOf(error: unknown): string {
  // Why a server died is for the operator: the reason may quote a path or an exception.
  if (error instanceof CallError && error.code === "SERVER_TERMINATED") {
    return `${error.code}: the server behind this tool has gone; the call may have taken effect`;
  }
  if (error instanceof CallError || error instanceof HttpError) {
    return `${error.code}: ${error.message}`;
  }
  console.error(error);
  return "INTERNAL: the gateway failed; see its log";
}
