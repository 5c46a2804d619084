/**
 * What one session with another node carries: the composers' messages, and the bytes of channels
 * between PDs. The link never looks inside either. Each channel has credit of its own, so a slow
 * reader slows its writer and nobody else.
 */
import { Buffer } from "node:buffer";
import { Socket, type SocketConstructorOpts } from "node:net";
import { LIMITS } from "../../schemas/limits.ts";
import { ignoreFailedWrites } from "../wire/socket_transport.ts";

const Kind = { Data: 1, Credit: 2, Close: 3, Text: 4, TextEnd: 5, Bye: 6 } as const;
const NOTHING = new Uint8Array();
/** Credit is given a step at a time, so its record needs no number. */
const CREDIT_STEP = LIMITS.relayBytes / 4;

export interface SessionNeeds {
  send(kind: number, channel: number, bytes: Uint8Array): void;
  heard(text: string): void;
  detached(channel: number): void;
  /** The other node is ending the session, for this reason. */
  bye(reason: string): void;
}

interface Channel {
  socket: Socket;
  credit: number;
  /** Received, and not yet paid back in credit; and how much of that has been written. */
  owed: number;
  written: number;
}

export class Session {
  readonly #needs: SessionNeeds;
  readonly #channels = new Map<number, Channel>();
  #text: Uint8Array[] = [];
  #textBytes = 0;

  constructor(needs: SessionNeeds) {
    this.#needs = needs;
  }

  get idle(): boolean {
    return this.#channels.size === 0;
  }

  say(text: string): void {
    this.#needs.send(Kind.Text, 0, Buffer.from(text));
    this.#needs.send(Kind.TextEnd, 0, NOTHING);
  }

  bye(reason: string): void {
    this.#needs.send(Kind.Bye, 0, Buffer.from(reason));
  }

  /** Takes ownership of the socket behind `handle`. */
  attach(id: number, handle: unknown): void {
    const { send, detached } = this.#needs;
    const socket = new Socket({ handle, readable: true, writable: true } as SocketConstructorOpts);
    if (this.#channels.has(id)) return void socket.destroy();
    const channel = { socket, credit: LIMITS.relayBytes, owed: 0, written: 0 };
    this.#channels.set(id, channel);
    ignoreFailedWrites(socket);
    socket.on("error", () => {});
    socket.on("data", (bytes: Uint8Array) => {
      send(Kind.Data, id, bytes);
      if ((channel.credit -= bytes.length) <= 0) socket.pause();
    });
    socket.on("end", () => socket.destroy());
    socket.on("close", () => {
      if (!this.#channels.delete(id)) return;
      send(Kind.Close, id, NOTHING);
      detached(id);
    });
  }

  /** Throws if the other node has broken the protocol. */
  take(kind: number, id: number, bytes: Uint8Array): void {
    const channel = this.#channels.get(id);
    switch (kind) {
      case Kind.Data:
        return channel && this.#write(id, channel, bytes);
      case Kind.Credit:
        if (channel && (channel.credit += CREDIT_STEP) > 0) channel.socket.resume();
        return;
      case Kind.Close:
        return void channel?.socket.end(() => channel.socket.destroy());
      case Kind.Text:
        if ((this.#textBytes += bytes.length) > LIMITS.nodeMessageBytes) {
          throw new RangeError("a message is too long");
        }
        return void this.#text.push(bytes);
      case Kind.TextEnd:
        this.#textBytes = 0;
        return this.#needs.heard(Buffer.concat(this.#text.splice(0)).toString());
      case Kind.Bye:
        return this.#needs.bye(Buffer.from(bytes.subarray(0, 1000)).toString());
      default:
        throw new RangeError("a record is of no known kind");
    }
  }

  /** What has arrived in order is still passed on, as far as each PD has room for it. */
  end(): void {
    const channels = [...this.#channels.values()];
    this.#channels.clear();
    for (const { socket } of channels) socket.removeAllListeners("data").destroy();
  }

  #write(id: number, channel: Channel, bytes: Uint8Array): void {
    // A sender stops after the read that uses up its credit.
    if ((channel.owed += bytes.length) > 2 * LIMITS.relayBytes) {
      throw new RangeError("it sent past its credit");
    }
    if (!channel.socket.writable) return;
    channel.socket.write(bytes, () => {
      channel.written += bytes.length;
      for (; channel.written >= CREDIT_STEP; channel.written -= CREDIT_STEP) {
        channel.owed -= CREDIT_STEP;
        if (this.#channels.has(id)) this.#needs.send(Kind.Credit, id, NOTHING);
      }
    });
  }
}
