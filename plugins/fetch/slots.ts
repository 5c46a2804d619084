/** How many requests each client has open. One past the limit waits, as it does in a browser. */
export class Slots {
  readonly #clients = new Map<string, { open: number; waiting: Set<() => void> }>();

  constructor(readonly limit: number) {}

  /** Returns a promise only if the request has to wait. Each that gets its slot must `release` it. */
  take(client: string, signal: AbortSignal): Promise<void> | undefined {
    const state = this.#clients.get(client) ?? { open: 0, waiting: new Set() };
    this.#clients.set(client, state);
    if (state.open < this.limit) return void state.open++;
    return new Promise((resolve, reject) => {
      state.waiting.add(resolve);
      signal.addEventListener(
        "abort",
        () => state.waiting.delete(resolve) && reject(signal.reason),
      );
    });
  }

  release(client: string): void {
    const state = this.#clients.get(client)!;
    const [next] = state.waiting;
    if (next) {
      state.waiting.delete(next);
      next();
    } else if (--state.open === 0) this.#clients.delete(client);
  }
}
