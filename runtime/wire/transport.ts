/** An ordered stream of bytes to one peer. A channel needs no more than this. */
export interface Transport {
  /** Starts delivery. `data` may not keep its bytes; `end` comes once, unless we closed first. */
  receive(listener: { data(bytes: Uint8Array): void; drain(): void; end(): void }): void;
  /** Returns whether all of `bytes` has gone. If not, it takes them over: wait for `drain`. */
  send(bytes: Uint8Array): boolean;
  /** Bytes sent that the peer has not taken. */
  readonly queued: number;
  /** From now on it does not keep the process alive. */
  unref?(): void;
  /** Drops whatever is still queued. */
  close(): void;
}

type Listener = Parameters<Transport["receive"]>[0];

/** Two transports that are joined in memory. */
export function memoryPair(): [Transport, Transport] {
  const listeners: (Listener | undefined)[] = [];
  const end = (side: number): Transport => ({
    queued: 0,
    receive: (listener) => void (listeners[side] = listener),
    send(bytes) {
      const copy = bytes.slice();
      queueMicrotask(() => listeners[1 - side]?.data(copy));
      return true;
    },
    close() {
      listeners[side] = undefined;
      queueMicrotask(() => listeners[1 - side]?.end());
    },
  });
  return [end(0), end(1)];
}
