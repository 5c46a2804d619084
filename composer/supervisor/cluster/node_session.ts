import { Buffer } from "node:buffer";
import { LIMITS } from "../../../schemas/limits.ts";
import type { LinkOrder } from "../../../schemas/link.ts";
import type { NodeMessage, NodeRequest } from "../../../schemas/nodes.ts";
import type { ChannelEnd } from "../../sandbox/launcher.ts";
import { RequestError } from "../../sandbox/pd_link.ts";

/** The code of a request that may succeed once its node is back. No PD ever sees it. */
export const NODE_AWAY = "NODE_AWAY";

/** One unbroken exchange with another node. Each request settles by the time that it ends. */
export class NodeSession {
  /** `agreed` once the node's terms match ours, and `joined` once its units are known. */
  state: "greeting" | "agreed" | "joined" | "refused" | "ended" = "greeting";
  /** The channels that it still relays, each with the id of the process at the far end. */
  readonly channels = new Map<number, number>();
  /** How many of the node's requests are being worked on. */
  requests = 0;
  readonly #send: (order: LinkOrder, socket?: ChannelEnd) => void;
  readonly #asked = new Map<number, PromiseWithResolvers<unknown>>();
  #lastAsked = 0;

  constructor(
    readonly id: number,
    readonly node: string,
    send: (order: LinkOrder, socket?: ChannelEnd) => void,
  ) {
    this.#send = send;
  }

  /** Returns false, and says nothing, if the message is too large. */
  say(message: NodeMessage): boolean {
    const text = JSON.stringify(message);
    if (Buffer.byteLength(text) > LIMITS.nodeMessageBytes) return false;
    if (this.state !== "ended") this.#send({ type: "say", session: this.id, text });
    return true;
  }

  ask(request: NodeRequest): Promise<unknown> {
    if (this.state === "ended") return Promise.reject(this.#away());
    const asked = Promise.withResolvers();
    this.#asked.set(++this.#lastAsked, asked);
    this.say({ type: "ask", id: this.#lastAsked, request });
    return asked.promise;
  }

  settle({ id, value, failure }: NodeMessage & { type: "answer" }): void {
    const asked = this.#asked.get(id);
    this.#asked.delete(id);
    if (failure) asked?.reject(new RequestError(failure.code, failure.message, failure.reason));
    else asked?.resolve(value);
  }

  /** Has the link relay `socket`, of which it takes ownership. */
  attach(channel: number, { socket, process }: { socket: ChannelEnd; process: number }): void {
    if (this.state === "ended") return socket.close();
    this.channels.set(channel, process);
    this.#send({ type: "attach", session: this.id, channel }, socket);
  }

  /** Asks the link to end it. */
  close(reason: string): void {
    this.#send({ type: "close", session: this.id, reason });
  }

  ended(): void {
    this.state = "ended";
    this.channels.clear();
    for (const { reject } of this.#asked.values()) reject(this.#away());
    this.#asked.clear();
  }

  #away(): RequestError {
    return new RequestError(NODE_AWAY, `node ${this.node} is unreachable`);
  }
}
