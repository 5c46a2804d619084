/** What a spawner and a job, which is an instance that runs `code`, say on their channel. */
import type { Protocol } from "../../plugins/sdk/define_protocol.ts";
import { ANYTHING, UNTYPED } from "./untyped.ts";

/**
 * `result` has one item. As a stream it holds up no PD that is ending, and handles in an item that
 * nobody takes are freed. `stream` is how each side treats that item.
 */
function jobProtocol(stream: Protocol["methods"][string]["stream"]): Protocol {
  const methods = { load: { input: ANYTHING }, start: { input: UNTYPED }, result: { stream } };
  return { name: "job", version: "1.0", errors: ["THREW"], methods };
}

export const JOB_AS_CALLED: Protocol = jobProtocol(UNTYPED);
export const JOB_AS_SERVED: Protocol = jobProtocol(ANYTHING);

export interface JobSession extends Disposable {
  load(code: string): Promise<void>;
  start(input: unknown): Promise<void>;
  result(): AsyncIterableIterator<unknown>;
}
