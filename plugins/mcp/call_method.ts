import { CallError, type CallOptions, defineProtocol, type Directory } from "bulkhead";
import * as z from "zod";
import { fromJson } from "../common/json.ts";
import { branches, type Schema } from "../common/json_schema.ts";
import { jsonOf, MAX_RESULT, success, type ToolResult } from "./results.ts";
import { givesFields, takesFields, type Target } from "./tools.ts";

const MAX_ITEMS = 1000;

type Callee = Disposable & Record<string, (input: unknown, options: CallOptions) => unknown>;

export interface Call extends CallOptions {
  args: Record<string, unknown>;
}

/** Each call has a session of its own, so no state passes from one MCP client to the next. */
export async function callMethod(
  target: Target,
  directory: Directory,
  { args, ...options }: Call,
): Promise<ToolResult> {
  const { service: { name, version, errors }, method } = target;
  // The server validates the input.
  const signature = {
    input: z.unknown(),
    [method.stream ? "stream" : "output"]: z.unknown(),
    idempotent: method.idempotent,
  };
  const protocol = defineProtocol({ name, version, errors, methods: { [method.name]: signature } });
  const root: Schema = method.input ?? {};
  const given = takesFields(target) ? args : args.input;
  const input = method.input && fromJson(given, branches([root], root), root);

  const rde = directory.get(target.rde, protocol);
  using session = await rde.connect({ reconnect: true, ...options }) as unknown as Callee;
  const reply = session[method.name](input, options);
  if (method.stream) return success(await collect(reply as AsyncIterable<unknown>));
  const result = await reply;
  if (!method.output) return { content: [{ type: "text", text: "Done." }] };
  return success(givesFields(target) ? result as object : { result });
}

/** A stream may never end, so the limits cut it short and are no failure. */
async function collect(stream: AsyncIterable<unknown>): Promise<object> {
  const items: unknown[] = [];
  let room = MAX_RESULT - jsonOf({ items, complete: false }).length;
  try {
    for await (const item of stream) {
      room -= jsonOf(item).length + 1;
      if (room < 0 || items.length === MAX_ITEMS) return { items, complete: false };
      items.push(item);
    }
  } catch (error) {
    if (error instanceof CallError && error.code === "TIMED_OUT") return { items, complete: false };
    throw error;
  }
  return { items, complete: true };
}
