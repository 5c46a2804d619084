import { CallError, type CallOptions } from "bulkhead";
import { gather } from "../common/timing.ts";
import type { LiveRoute } from "./route_table.ts";

type Callee = Disposable & Record<string, (input: unknown, options: CallOptions) => unknown>;

/** A stream that has been asked for. `release` ends it, and closes its session. */
export interface OpenStream {
  items: AsyncIterableIterator<unknown>;
  release(): void;
}

export interface Exchange {
  input: unknown;
  /** For all but a stream's items. */
  timeout: number;
  /** Reads the servers' schemas again. */
  refresh(): Promise<void>;
}

/**
 * Returns the method's reply, or an `OpenStream`. Each request has a session and a handle of its
 * own. So no state leaks from one HTTP client to the next, and nothing is stale after a restart.
 */
export async function callRoute(route: LiveRoute, exchange: Exchange): Promise<unknown> {
  const deadline = performance.now() + exchange.timeout;
  const left = () => Math.max(1, Math.ceil(deadline - performance.now()));
  await gather();
  for (;;) {
    const { method, on, target } = route;
    let session: Callee | undefined;
    let handle: Callee | undefined;
    let streaming = false;
    const close = () => {
      handle?.[Symbol.dispose]();
      session?.[Symbol.dispose]();
    };
    try {
      session = await target.connect({ reconnect: true, timeout: left() }) as unknown as Callee;
      if (on) handle = await session[on.method](on.input, { timeout: left() }) as Callee;
      const callee = handle ?? session;
      if (!method.stream) return await callee[method.name](exchange.input, { timeout: left() });
      const items = callee[method.name](exchange.input, {}) as OpenStream["items"];
      streaming = true;
      const release = () => {
        items.return!();
        close();
      };
      return { items, release } satisfies OpenStream;
    } catch (error) {
      if (!(error instanceof CallError)) throw error;
      // A handle does not move to a server's next process, but a new one can be had there.
      if (handle && error.unstarted && left() > 1) continue;
      if (error.code === "NOT_SUPPORTED") {
        await exchange.refresh();
        // The server has been replaced by one of another version, which refused the old one.
        if (route.target !== target && !session) continue;
      }
      // An RDE goes with a server that has ended for good. A 404 would say that the data is absent.
      throw !session && error.code === "NOT_FOUND" ? new CallError("SERVER_TERMINATED") : error;
    } finally {
      if (!streaming) close();
    }
  }
}
