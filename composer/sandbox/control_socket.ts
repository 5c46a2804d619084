/**
 * The composer's end of a control channel. The PD's end is Deno's `ipc` channel, which can receive
 * sockets. Deno's own parent end would read without limit, so this one speaks its format instead:
 * a line of JSON per message. It never waits for the PD, and a PD cannot make it hold much.
 */
import type { Readable } from "node:stream";
import { LIMITS } from "../../schemas/limits.ts";
import { Allowance } from "./allowance.ts";
import type { ChannelEnd, ControlWire } from "./launcher.ts";

const NEWLINE = 10;
const MAX_RETRY_MS = 16;
const MIN_PAUSE_MS = 5;
/** What Deno sends by itself on getting a socket. */
const ACKNOWLEDGEMENT = '{"cmd":"NODE_HANDLE_ACK"}';
/**
 * Deno gives a socket to the first message of the read that brought it, and drops the message that
 * it belongs to. So a socket waits until the PD has echoed this, and its last read is surely over.
 * The first message waits for an echo too, which shows that Deno has started.
 */
const ECHO = '""';

export interface ControlListener {
  /** The message is JSON, and nothing more is known of it. */
  message(message: unknown): void;
  /** The PD has broken the protocol. Nothing more is read. */
  violation(what: string): void;
  /** The PD has echoed for the first time, and has been sent nothing else. */
  started(): void;
  /** It sends too fast, and is read more slowly. */
  throttled(): void;
  /** Whether it may send a large message now. */
  awaitsAnswer(): boolean;
}

export class ControlSocket {
  /** Settles when all that the PD sent has been read. */
  readonly ended: Promise<void>;
  readonly #wire: ControlWire;
  readonly #socket: Readable;
  readonly #listener: ControlListener;
  readonly #messages = new Allowance(LIMITS.controlMessagesPerSecond, 2);
  readonly #bytes = new Allowance(LIMITS.controlBytesPerSecond, 2);
  #line: Uint8Array[] = [];
  #lineBytes = 0;
  #outbox: { bytes: Uint8Array<ArrayBuffer>; end?: ChannelEnd; afterEcho?: boolean }[] = [];
  #outboxBytes = 0;
  #retry: ReturnType<typeof setTimeout> | undefined;
  #resume: ReturnType<typeof setTimeout> | undefined;
  #hurried = false;
  #echoed = false;
  #started = false;
  #first = true;

  constructor(wire: ControlWire, listener: ControlListener) {
    this.#wire = wire;
    this.#listener = listener;
    this.#socket = wire.input;
    this.#socket.on("data", (chunk: Uint8Array) => this.#read(chunk));
    this.#socket.on("error", () => {});
    this.ended = new Promise((resolve) => this.#socket.on("close", () => resolve()));
  }

  /** Takes ownership of `end`, a socket that the PD gets with the message. */
  send(message: unknown, end?: ChannelEnd): void {
    // As text, since Deno's own JSON for this channel does not keep every key and string.
    const text = JSON.stringify(message);
    const line = end === undefined
      ? text
      : { cmd: "NODE_HANDLE", type: "net.Native", nativeKind: "pipe", socketType: 0, msg: text };
    const afterEcho = end !== undefined || this.#first;
    this.#first = false;
    if (afterEcho) this.#enqueue(ECHO);
    this.#enqueue(JSON.stringify(line), { end, afterEcho });
    if (this.#retry === undefined) this.#write();
    if (this.#outboxBytes <= LIMITS.controlQueuedBytes) return;
    this.#violation("it has stopped reading, past the limit on queued control messages");
  }

  /** The PD has ended, so what is left to read is bounded, and need not be paced. */
  hurry(): void {
    this.#hurried = true;
    clearTimeout(this.#resume);
    this.#socket.resume();
  }

  close(): void {
    clearTimeout(this.#retry);
    clearTimeout(this.#resume);
    this.#socket.destroy();
    this.#write();
  }

  #enqueue(line: string, how?: { end?: ChannelEnd; afterEcho: boolean }): void {
    const bytes = new TextEncoder().encode(`${line}\n`);
    this.#outbox.push({ bytes, ...how });
    this.#outboxBytes += bytes.length;
  }

  #write(retryMs = 1): void {
    this.#retry = undefined;
    while (this.#outbox.length > 0) {
      const [next] = this.#outbox;
      if (next.afterEcho && !this.#echoed && !this.#socket.destroyed) return;
      // The number of a closed descriptor may be another socket's by now.
      const sent = this.#socket.destroyed ? undefined : this.#wire.sendNow(next.bytes, next.end);
      if (sent === 0) {
        this.#retry = setTimeout(() => this.#write(Math.min(retryMs * 2, MAX_RETRY_MS)), retryMs);
        return;
      }
      retryMs = 1;
      next.end?.close();
      if (next.afterEcho) this.#echoed = false;
      const done = sent ?? next.bytes.length;
      this.#outboxBytes -= done;
      if (done === next.bytes.length) this.#outbox.shift();
      else this.#outbox[0] = { bytes: next.bytes.subarray(done) };
    }
  }

  #read(chunk: Uint8Array): void {
    // A read has a cost of its own, so a trickle of single bytes is paced too.
    let lines = 1;
    for (let at = 0; at < chunk.length && !this.#socket.destroyed;) {
      const newline = chunk.indexOf(NEWLINE, at);
      const part = chunk.subarray(at, newline < 0 ? chunk.length : newline);
      at += part.length + 1;
      this.#lineBytes += part.length;
      const limit = this.#listener.awaitsAnswer() ? LIMITS.controlAnswerBytes : LIMITS.controlBytes;
      if (this.#lineBytes > limit) {
        return this.#violation(
          `it sent a control message past the limit of ${limit / 2 ** 20} MiB`,
        );
      }
      // A view would keep its whole chunk alive.
      this.#line.push(newline < 0 ? Uint8Array.from(part) : part);
      if (newline >= 0) this.#deliver();
      if (at < chunk.length) lines++;
    }
    const wait = Math.max(this.#messages.spend(lines), this.#bytes.spend(chunk.length));
    if (wait === 0 || this.#hurried || this.#socket.destroyed) return;
    this.#listener.throttled();
    this.#socket.pause();
    this.#resume = setTimeout(() => this.#socket.resume(), Math.max(wait, MIN_PAUSE_MS));
  }

  #deliver(): void {
    const decoder = new TextDecoder();
    const line = this.#line.map((part) => decoder.decode(part, { stream: true })).join("");
    this.#line = [];
    this.#lineBytes = 0;
    if (line === ACKNOWLEDGEMENT) return;
    if (line === ECHO) {
      if (!this.#started) this.#listener.started();
      this.#started = this.#echoed = true;
      if (this.#retry === undefined) this.#write();
      return;
    }
    let message: unknown;
    try {
      if (!line.startsWith('"')) throw new SyntaxError();
      message = JSON.parse(JSON.parse(line));
    } catch {
      return this.#violation("it sent garbage on its control channel");
    }
    this.#listener.message(message);
  }

  #violation(what: string): void {
    this.close();
    this.#listener.violation(what);
  }
}
