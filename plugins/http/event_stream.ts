/** A stream as server-sent events. */
import { errorBody } from "./errors.ts";
import { toJson } from "../common/json.ts";

/** How long the status waits for the first item, so that a refusal gets a status of its own. */
const FIRST_ITEM_MS = 1000;
/** A comment now and then keeps proxies from closing a quiet stream, and finds a dead peer. */
const KEEP_ALIVE_MS = 15_000;

const encoder = new TextEncoder();

/**
 * An item is taken only when the socket has room for it, so a slow reader slows the server.
 * `finish` runs however a stream ends whose response was returned.
 */
export async function eventStream(
  items: AsyncIterator<unknown>,
  finish: () => void,
): Promise<ReadableStream<Uint8Array>> {
  const next = poller(items);
  let first = await next(FIRST_ITEM_MS);
  let patience = 0;
  let cancelled = false;

  const nextEvent = async (): Promise<{ text: string; last?: true }> => {
    try {
      const result = first ?? await next(patience);
      [first, patience] = [undefined, KEEP_ALIVE_MS];
      if (!result) return { text: ":\n\n" };
      // Without a last event, a browser would take the end for a fault and start again.
      if (result.done) return { text: "event: end\ndata: null\n\n", last: true };
      return { text: `data: ${toJson(result.value)}\n\n` };
    } catch (error) {
      return { text: `event: error\ndata: ${toJson(errorBody(error))}\n\n`, last: true };
    }
  };
  return new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { text, last } = await nextEvent();
      if (cancelled) return;
      controller.enqueue(encoder.encode(text));
      if (!last) return;
      controller.close();
      finish();
    },
    cancel() {
      cancelled = true;
      finish();
    },
  }, { highWaterMark: 0 });
}

/** Waits at most `ms` for an item. One that comes later is kept for the next wait. */
function poller<T>(
  items: AsyncIterator<T>,
): (ms: number) => Promise<IteratorResult<T> | undefined> {
  let pending: Promise<IteratorResult<T>> | undefined;
  let settled = false;
  let wake = (): void => {};
  const settle = (): void => {
    settled = true;
    wake();
  };
  return async (ms) => {
    if (!pending) (pending = items.next()).then(settle, settle);
    if (!settled) {
      const timer = setTimeout(() => wake(), ms);
      await new Promise<void>((resolve) => wake = resolve);
      clearTimeout(timer);
    }
    if (!settled) return undefined;
    const result = pending;
    [pending, settled] = [undefined, false];
    return await result;
  };
}
