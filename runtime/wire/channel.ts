/** Frames over a transport. Those written in one turn leave in one write, which is the speed. */
import { Violation } from "../base/errors.ts";
import { Decoder } from "./decoder.ts";
import { Encoder } from "./encoder.ts";
import { HEADER_BYTES, MAX_BODY_BYTES } from "./format.ts";
import { allocate, recycle } from "./slabs.ts";
import type { Transport } from "./transport.ts";

interface FrameListener {
  /** Called before each run of frames that arrived together. */
  batch?(): void;
  /** Asked before memory is taken for a large frame. A frame that it refuses is skipped. */
  admit?(id: number, size: number): boolean;
  /** `body` is only valid during the call. Throwing a `Violation` ends the reading. */
  frame(kind: number, id: number, target: number, body: Decoder): void;
  violation(what: string): void;
  /** A backlog has gone. */
  drain?(): void;
  end(): void;
}

/** A long burst leaves in parts, so that the peer works on one while we write the next. */
const BURST_FRAMES = 32;
const BURST_BYTES = 128 * 1024;
const LARGE_FRAME_BYTES = 128 * 1024;

export class Channel {
  /** To write a frame in steps: `begin` here, then `commit` on the channel. */
  readonly encoder = new Encoder();
  corked = false;
  /** These only grow, and so tell whether the peer is reading, and whether it is writing. */
  drains = 0;
  reads = 0;
  readonly #transport: Transport;
  readonly #listener: FrameListener;
  #unsent = 0;
  #flushPending = false;
  #reading = true;
  #closed = false;
  #drainWaiters: (() => void)[] = [];
  /** Whether the transport is still busy with the last write. */
  #blocked = false;
  /** The runs of frames that wait for it. A set keeps their order, and lets one be taken back. */
  readonly #backlog = new Set<Uint8Array>();
  #backlogBytes = 0;

  /** A frame that has arrived in part: first its header, then the whole. */
  #partial = new Uint8Array(HEADER_BYTES);
  #filled = 0;
  /** What is still to come of a frame that was refused. */
  #skipping = 0;

  constructor(transport: Transport, listener: FrameListener) {
    this.#transport = transport;
    this.#listener = listener;
    transport.receive({
      data: (bytes) => this.#receive(bytes),
      drain: () => this.#drain(),
      end: () => {
        this.close();
        listener.end();
      },
    });
  }

  /** Bytes that the peer has yet to take. */
  get queued(): number {
    return this.encoder.size + (this.#blocked ? this.#backlogBytes + this.#transport.queued : 0);
  }

  /** The size of the frame that has arrived in part. */
  get arriving(): number {
    return this.#partial.length;
  }

  /** Writes a frame whose body, if any, is the runtime's own and so cannot fail to encode. */
  send(kind: number, id: number, target: number, ...body: [] | [unknown]): void {
    this.encoder.begin(kind, id, target);
    if (body.length > 0) this.encoder.value(body[0]);
    this.commit();
  }

  commit(): void {
    this.encoder.finish();
    if (++this.#unsent >= BURST_FRAMES || this.encoder.size >= BURST_BYTES) this.flush();
    else if (!this.#flushPending) {
      this.#flushPending = true;
      queueMicrotask(this.#flushLater);
    }
  }

  /**
   * Commits a frame that joins a backlog. The function that it returns takes the frame back, and
   * says whether it was in time.
   */
  commitRetractable(): () => boolean {
    this.encoder.finish();
    let frame: Uint8Array;
    this.encoder.take((bytes) => this.#park(frame = bytes));
    return () => this.#unpark(frame);
  }

  /** Whether a frame can be committed as retractable. It sets the earlier ones apart. */
  prepareRetractable(): boolean {
    if (this.#blocked) this.encoder.take(this.#park);
    return this.#blocked;
  }

  flush(): void {
    if (this.corked) return;
    this.#unsent = 0;
    if (!this.#blocked) this.encoder.take(this.#write);
    else if (this.encoder.size >= BURST_BYTES) this.encoder.take(this.#park);
  }

  /** Holds back all output, and the closing of the transport, until `until` settles. */
  async cork(until: Promise<unknown>): Promise<void> {
    this.corked = true;
    await until.catch(() => {});
    this.corked = false;
    if (this.#reading) this.flush();
    else this.close();
  }

  /** Settles when all that was written has left, or never can. */
  drained(): Promise<void> {
    this.flush();
    if (this.#closed || !this.#blocked) return Promise.resolve();
    return new Promise((resolve) => this.#drainWaiters.push(resolve));
  }

  close(): void {
    this.#reading = false;
    if (this.#closed || this.corked) return;
    this.flush();
    this.#closed = true;
    this.#blocked = false;
    for (const bytes of this.#backlog) this.#unpark(bytes);
    this.#partial = new Uint8Array(HEADER_BYTES);
    this.#transport.close();
    this.#wake();
  }

  readonly #write = (bytes: Uint8Array): boolean => {
    this.#blocked = !this.#closed && !this.#transport.send(bytes);
    return !this.#blocked;
  };

  readonly #park = (bytes: Uint8Array): boolean => {
    this.#backlog.add(bytes);
    this.#backlogBytes += bytes.length;
    return false;
  };

  #unpark(bytes: Uint8Array): boolean {
    if (!this.#backlog.delete(bytes)) return false;
    this.#backlogBytes -= bytes.length;
    return true;
  }

  #drain(): void {
    this.drains++;
    this.#blocked = false;
    for (const bytes of this.#backlog) {
      this.#unpark(bytes);
      if (!this.#write(bytes)) return;
      recycle(bytes);
    }
    this.flush();
    if (this.#blocked) return;
    this.#wake();
    this.#listener.drain?.();
  }

  readonly #flushLater = (): void => {
    this.#flushPending = false;
    this.flush();
  };

  #wake(): void {
    for (const wake of this.#drainWaiters.splice(0)) wake();
  }

  #receive(chunk: Uint8Array): void {
    if (!this.#reading) return;
    this.reads++;
    // Answers to this chunk leave as soon as it is read, with no microtask to wait for.
    const pending = this.#flushPending;
    this.#flushPending = true;
    try {
      this.#listener.batch?.();
      let at = this.#filled > 0 ? this.#continuePartial(chunk, 0) : this.#skip(chunk, 0);
      if (at < chunk.length) at = this.#readFrames(chunk, at);
      if (at < chunk.length && this.#reading) this.#continuePartial(chunk, at);
    } catch (error) {
      if (!(error instanceof Violation)) throw error;
      this.#reading = false;
      this.#listener.violation(error.message);
    } finally {
      this.#flushPending = pending;
      this.flush();
    }
  }

  /** Delivers the whole frames from `at` on, and returns where the rest starts. */
  #readFrames(bytes: Uint8Array, at: number): number {
    const decoder = new Decoder(bytes);
    while (this.#reading && bytes.length - at >= HEADER_BYTES) {
      decoder.select(at, bytes.length);
      const end = at + frameSize(decoder);
      if (end > bytes.length) break;
      const kind = decoder.u8();
      const id = decoder.f64();
      const target = decoder.f64();
      decoder.select(at + HEADER_BYTES, end);
      this.#listener.frame(kind, id, target, decoder);
      at = end;
    }
    return at;
  }

  /** Adds to the partial frame, delivers it if that completes it, and returns where it ended. */
  #continuePartial(chunk: Uint8Array, at: number): number {
    for (;;) {
      const count = Math.min(this.#partial.length - this.#filled, chunk.length - at);
      this.#partial.set(chunk.subarray(at, at + count), this.#filled);
      this.#filled += count;
      at += count;
      if (this.#filled < this.#partial.length) return at;
      const frame = this.#partial;
      const header = new Decoder(frame);
      const size = frameSize(header);
      if (size === frame.length) {
        this.#partial = new Uint8Array(HEADER_BYTES);
        this.#filled = 0;
        this.#readFrames(frame, 0);
        recycle(frame);
        return at;
      }
      header.u8();
      if (size > LARGE_FRAME_BYTES && this.#listener.admit?.(header.f64(), size) === false) {
        this.#filled = 0;
        this.#skipping = size - HEADER_BYTES;
        return this.#skip(chunk, at);
      }
      this.#partial = allocate(size).subarray(0, size);
      this.#partial.set(frame);
    }
  }

  #skip(chunk: Uint8Array, at: number): number {
    const count = Math.min(this.#skipping, chunk.length - at);
    this.#skipping -= count;
    return at + count;
  }
}

function frameSize(header: Decoder): number {
  const body = header.u32();
  if (body > MAX_BODY_BYTES) throw new Violation("a frame past the limit on a message's size");
  return HEADER_BYTES + body;
}
