import { LIMITS } from "../../schemas/limits.ts";
import type { CallError } from "../../plugins/sdk/call_error.ts";
import { limitExceeded } from "../base/errors.ts";

/** What one client makes a server hold, in bytes. */
export interface Queues {
  /** Those that are arriving, waiting or being served. */
  readonly requestBytes: number;
  /** Those that the client has yet to read. */
  readonly replyBytes: number;
}

/**
 * Keeps all the clients of a PD's servers together from filling its memory with what they queue.
 * Each client has a reserve, so a flood fails the flooders' calls and other large ones, and no
 * small one. Nothing waits for room, since a hostile client may never make any.
 */
export class Load {
  readonly #clients = new Set<Queues>();
  readonly #memoryBytes: number;
  readonly #most: number;
  readonly #mostInBurst: number;
  #reserve = 0;

  constructor(memoryBytes: number) {
    this.#memoryBytes = memoryBytes;
    // However small the PD, its clients together may queue what one client may.
    this.#most = Math.max(memoryBytes * LIMITS.queueShare, LIMITS.bytesInFlight);
    this.#mostInBurst = Math.max(memoryBytes * LIMITS.burstShare, LIMITS.queuedBytes);
  }

  add(client: Queues): void {
    this.#clients.add(client);
    this.#divide();
  }

  delete(client: Queues): void {
    this.#clients.delete(client);
    this.#divide();
  }

  /** Why a request of this size cannot be taken, if it cannot. */
  refuseRequest(client: Queues, bytes: number): CallError | undefined {
    const own = client.requestBytes + bytes;
    // Its own unread replies make its requests wait, and do not fail them.
    if (own > this.#reserve && own + this.#others(client) > this.#most) return full(this.#most);
  }

  /** The same for a reply. The one that fills the PD is still taken. */
  refuseReply(client: Queues, bytes: number): CallError | undefined {
    if (client.replyBytes + bytes <= this.#reserve) return;
    const others = this.#others(client);
    if (others > this.#most) return full(this.#most);
    if (others + client.replyBytes > this.#mostInBurst) return full(this.#mostInBurst);
  }

  #others(client: Queues): number {
    let sum = 0;
    for (const other of this.#clients) {
      if (other !== client) sum += other.requestBytes + other.replyBytes;
    }
    return sum;
  }

  #divide(): void {
    this.#reserve = this.#memoryBytes * LIMITS.reserveShare / this.#clients.size;
  }
}

function full(limit: number): CallError {
  return limitExceeded("bytes queued by all the clients of a PD", Math.floor(limit));
}
