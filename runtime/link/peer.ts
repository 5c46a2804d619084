/**
 * An ordered stream of records to one other node, on NATS messages, which may be lost. Nothing is
 * sent twice: a gap, or silence, ends the session, and a new one begins by itself.
 *
 * A message is `f64 sender's nonce, f64 receiver's nonce, f64 number, f64 bytes received`, and then
 * records of `u8 kind, f64 channel, u32 length, bytes`, all little-endian. A session is one pair of
 * nonces, so a message of an earlier session is never taken for one of this.
 */
import { Buffer } from "node:buffer";
import { BEATS_PER_TIMEOUT } from "../../schemas/subjects.ts";

const HEADER_BYTES = 32;
const RECORD_BYTES = 13;

export interface PeerNeeds {
  publish(message: Uint8Array): void;
  /** The largest message that the broker takes. */
  messageBytes(): number;
  /** How much may be on its way. It keeps the broker from taking the receiver for a slow consumer. */
  windowBytes: number;
  /** Returns what takes the new session's records. If that throws, the session ends. */
  opened(): (kind: number, channel: number, bytes: Uint8Array) => void;
  closed(reason: string): void;
}

interface Queued {
  kind: number;
  channel: number;
  bytes: Uint8Array;
}

export class Peer {
  readonly #needs: PeerNeeds;
  #mine = nonce();
  #theirs = 0;
  #take: ReturnType<PeerNeeds["opened"]> | undefined;
  #queue: Queued[] = [];
  #flushing = false;
  #silentBeats = 0;
  #count = counters();

  constructor(needs: PeerNeeds) {
    this.#needs = needs;
  }

  /** Whether all that was sent has left. */
  get flushed(): boolean {
    return this.#queue.length === 0;
  }

  /** Bytes that do not fit one message arrive as several records. It keeps `bytes` until they go. */
  send(kind: number, channel: number, bytes: Uint8Array): void {
    const most = this.#needs.messageBytes() - HEADER_BYTES - RECORD_BYTES;
    let at = 0;
    do this.#queue.push({ kind, channel, bytes: bytes.subarray(at, at += most) }); while (
      at < bytes.length
    );
    if (this.#flushing) return;
    this.#flushing = true;
    queueMicrotask(() => this.#flush());
  }

  /** Call it `BEATS_PER_TIMEOUT` times a timeout. Counting beats forgives a pause of our own. */
  beat(): void {
    if (this.#theirs !== 0 && ++this.#silentBeats > BEATS_PER_TIMEOUT) {
      this.reset("it was unreachable past cluster.timeout");
    }
    this.#publish([]);
  }

  reset(reason: string): void {
    this.#mine = nonce();
    this.#begin(0, reason);
  }

  receive(message: Uint8Array): void {
    if (message.length < HEADER_BYTES) return;
    const view = new DataView(message.buffer, message.byteOffset, message.length);
    const [from, to, number, received] = [0, 8, 16, 24].map((at) => view.getFloat64(at, true));
    if (!(from > 0)) return;
    if (from !== this.#theirs) {
      this.#begin(from, "it restarted, or lost touch with this node");
      this.#publish([]);
    }
    if (to !== this.#mine) return;
    const count = this.#count;
    if (number !== count.expected++) return this.#fail("a message from it was lost");
    this.#silentBeats = 0;
    const take = this.#take ??= this.#needs.opened();
    try {
      for (let at = HEADER_BYTES; at < message.length && count === this.#count;) {
        const end = at + RECORD_BYTES + view.getUint32(at + 9, true);
        if (end > message.length) throw new RangeError("a record is cut short");
        take(message[at], view.getFloat64(at + 1, true), message.subarray(at + RECORD_BYTES, end));
        at = end;
      }
    } catch (error) {
      return this.#fail(`it broke the protocol: ${(error as Error).message}`);
    }
    if (count !== this.#count) return;
    count.received += message.length - HEADER_BYTES;
    count.acknowledged = received;
    if (!this.#flushing) this.#flush();
    if (count.received - count.reported > this.#needs.windowBytes / 4) this.#publish([]);
  }

  #fail(reason: string): void {
    this.reset(reason);
    this.#publish([]);
  }

  #begin(theirs: number, reason: string): void {
    const wasOpen = this.#take !== undefined;
    this.#theirs = theirs;
    this.#take = undefined;
    this.#count = counters();
    this.#silentBeats = 0;
    if (wasOpen) this.#needs.closed(reason);
    this.#queue = [];
  }

  #flush(): void {
    this.#flushing = false;
    const count = this.#count;
    const room = this.#needs.messageBytes() - HEADER_BYTES;
    while (this.#queue.length > 0 && count.sent - count.acknowledged < this.#needs.windowBytes) {
      let size = 0;
      const next = this.#queue.findIndex(({ bytes }, index) =>
        (size += RECORD_BYTES + bytes.length) > room && index > 0
      );
      this.#publish(this.#queue.splice(0, next < 0 ? Infinity : next));
    }
  }

  #publish(records: Queued[]): void {
    const size = records.reduce((sum, { bytes }) => sum + RECORD_BYTES + bytes.length, 0);
    const message = Buffer.allocUnsafe(HEADER_BYTES + size);
    const view = new DataView(message.buffer, message.byteOffset);
    const count = this.#count;
    [this.#mine, this.#theirs, count.next++, count.reported = count.received]
      .forEach((field, index) => view.setFloat64(8 * index, field, true));
    let at = HEADER_BYTES;
    for (const { kind, channel, bytes } of records) {
      message[at] = kind;
      view.setFloat64(at + 1, channel, true);
      view.setUint32(at + 9, bytes.length, true);
      message.set(bytes, at + RECORD_BYTES);
      at += RECORD_BYTES + bytes.length;
    }
    count.sent += size;
    this.#needs.publish(message);
  }
}

function counters() {
  return { next: 0, expected: 0, sent: 0, acknowledged: 0, received: 0, reported: 0 };
}

function nonce(): number {
  return Number(crypto.getRandomValues(new BigUint64Array(1))[0] >> 12n) + 1;
}
