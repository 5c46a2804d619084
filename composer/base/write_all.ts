import { setTimeout as sleep } from "node:timers/promises";

const RETRY_MS = 20;

export interface Sink {
  write(bytes: Uint8Array): Promise<number>;
}

/** `progress` is called after each part that was written. */
export async function writeAll(
  sink: Sink,
  bytes: Uint8Array,
  progress?: () => void,
): Promise<void> {
  while (bytes.length > 0) {
    try {
      bytes = bytes.subarray(await sink.write(bytes));
      progress?.();
    } catch (error) {
      // Another program may have made a shared terminal or pipe non-blocking.
      if (!(error instanceof Deno.errors.WouldBlock)) throw error;
      await sleep(RETRY_MS);
    }
  }
}
