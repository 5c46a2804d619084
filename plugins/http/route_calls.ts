/** From a request that has been let in and matched to the reply of its route's method. */
import { CallError } from "bulkhead";
import { HttpError } from "../common/http_error.ts";
import { toJson } from "../common/json.ts";
import { Timeouts } from "../common/timing.ts";
import { buildInput } from "./build_input.ts";
import { callRoute, type OpenStream } from "./call_route.ts";
import type { Config } from "./config.ts";
import { eventStream } from "./event_stream.ts";
import { isConditional, unmetCondition, Writes } from "./preconditions.ts";
import { rawReply, rawRequest } from "./raw.ts";
import { parseBody, readBody } from "./read_body.ts";
import { discard, emptyReply, eventReply, jsonReply, type Reply } from "./reply.ts";
import type { LiveRoute } from "./route_table.ts";
import type { Address, Match } from "./router.ts";
import { takesBody } from "./routes.ts";

export interface Matched extends Match<LiveRoute> {
  request: Request;
  address: Address;
  id?: string;
  /** For a write: the route that reads the same path, if there is one. */
  reader?: Match<LiveRoute>;
  /** Called when a stream that is the reply's body has ended. */
  onStreamEnd(): void;
}

export class RouteCalls {
  readonly #config: Config;
  readonly #refresh: () => Promise<void>;
  readonly #timeouts: Timeouts;
  readonly #writes = new Writes();

  constructor(config: Config, refresh: () => Promise<void>) {
    this.#config = config;
    this.#refresh = refresh;
    this.#timeouts = new Timeouts(config.timeout);
  }

  async answer(matched: Matched): Promise<Reply> {
    const { route, request, address: { query, parts }, reader } = matched;
    if (route.raw) return await this.#raw(matched);
    const body = takesBody(route) ? parseBody(await this.#read(request), request) : undefined;
    const input = buildInput(matched, { query, body });
    const conditional = isConditional(request);
    if (route.verb === "GET") {
      const reply = await this.#json(matched, input);
      const unmet = conditional && unmetCondition(request, true);
      if (!unmet) return reply;
      discard(reply);
      return unmet;
    }
    if (!conditional && !reader) return await this.#json(matched, input);
    return await this.#writes.inTurn(parts.join("/"), conditional, async () => {
      const unmet = conditional && unmetCondition(request, reader && await this.#exists(reader));
      return unmet || await this.#json(matched, input);
    });
  }

  async #raw({ route, request, id }: Matched): Promise<Reply> {
    const body = await this.#read(request);
    const input = rawRequest(request, { body, id, secured: this.#config.token !== undefined });
    return rawReply(await this.#call(route, input), request.method);
  }

  async #json(matched: Matched, input: unknown): Promise<Reply> {
    const { stream, output } = matched.route.method;
    if (stream) return await this.#stream(matched, input);
    const value = await this.#call(matched.route, input);
    if (!output) return emptyReply(204);
    if (value === undefined) throw new HttpError(404, "NOT_FOUND", "there is no such value");
    return jsonReply(toJson(value));
  }

  async #stream({ route, onStreamEnd }: Matched, input: unknown): Promise<Reply> {
    for (const deadline = performance.now() + this.#config.timeout;;) {
      const { items, release } = await this.#call(route, input) as OpenStream;
      try {
        return eventReply(
          await eventStream(items, () => {
            release();
            onStreamEnd();
          }),
        );
      } catch (error) {
        release();
        // The handle was of a process that is being replaced, and the stream never began there.
        if (!(error as CallError).unstarted || performance.now() > deadline) throw error;
      }
    }
  }

  async #exists(reader: Match<LiveRoute>): Promise<boolean | undefined> {
    const { raw, method } = reader.route;
    if (raw || method.stream || !method.output) return undefined;
    try {
      const input = buildInput(reader, { query: "", body: undefined });
      return await this.#call(reader.route, input) !== undefined;
    } catch (error) {
      if (error instanceof CallError && error.code === "NOT_FOUND") return false;
      throw error;
    }
  }

  #read(request: Request): Promise<Uint8Array<ArrayBuffer>> {
    return readBody(request, this.#config.maxBody, this.#timeouts);
  }

  #call(route: LiveRoute, input: unknown): Promise<unknown> {
    return callRoute(route, { input, timeout: this.#config.timeout, refresh: this.#refresh });
  }
}
