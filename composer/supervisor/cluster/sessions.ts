/** Takes each session with another node from its greeting to its end, and routes what that node says. */
import { LIMITS } from "../../../schemas/limits.ts";
import type { LinkMessage, LinkOrder } from "../../../schemas/link.ts";
import { type NodeMessage, nodeMessageSchema } from "../../../schemas/nodes.ts";
import type { ChannelEnd } from "../../sandbox/launcher.ts";
import { RequestError } from "../../sandbox/pd_link.ts";
import { Breach } from "../notes.ts";
import type { Herald } from "./herald.ts";
import type { Inbound } from "./inbound.ts";
import type { Mirror } from "./mirror.ts";
import { NodeSession } from "./node_session.ts";
import { disagreement, type Terms } from "./terms.ts";

export interface SessionsNeeds {
  terms: Terms;
  mirrors: ReadonlyMap<string, Mirror>;
  herald: Herald;
  inbound: Inbound;
  send(order: LinkOrder, socket?: ChannelEnd): void;
  notice(message: string, level?: "info" | "error"): void;
  /** A node has joined, or one of its units has changed. */
  changed(): void;
}

export class Sessions {
  readonly #needs: SessionsNeeds;
  readonly #sessions = new Map<number, NodeSession>();

  constructor(needs: SessionsNeeds) {
    this.#needs = needs;
  }

  take(message: LinkMessage): void {
    const session = "session" in message ? this.#sessions.get(message.session) : undefined;
    switch (message.type) {
      case "opened":
        return this.#opened(message.session, message.node);
      case "heard":
        if (session) this.#guarded(session, () => this.#heard(session, message.text));
        return;
      case "detached":
        session?.channels.delete(message.channel);
        return session && this.#needs.mirrors.get(session.node)!.changes.notify();
      case "closed":
        return this.#closed(message.session, message.reason);
    }
  }

  closeAll(reason: string): void {
    for (const id of [...this.#sessions.keys()]) this.#closed(id, reason);
  }

  #opened(id: number, node: string): void {
    if (!this.#needs.mirrors.has(node)) return;
    for (const other of [...this.#sessions.values()]) {
      if (other.node === node || other.id === id) {
        this.#closed(other.id, "it began another session");
      }
    }
    const session = new NodeSession(id, node, this.#needs.send);
    this.#sessions.set(id, session);
    session.say({ type: "hello", terms: this.#needs.terms });
  }

  #closed(id: number, reason: string): void {
    const session = this.#sessions.get(id);
    if (!session) return;
    this.#sessions.delete(id);
    this.#needs.herald.forget(session);
    const mirror = this.#needs.mirrors.get(session.node)!;
    session.ended();
    if (mirror.session !== session) return;
    this.#needs.notice(`node ${session.node} has gone: ${reason}`);
    mirror.lose(reason);
  }

  /** A node that breaks the protocol loses its session, and with it all that it held. */
  async #guarded(session: NodeSession, work: () => Promise<void> | void): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof Breach || error instanceof RequestError)) throw error;
      const reason = `it broke the protocol: ${error.message}`;
      session.close(reason);
      if (this.#sessions.get(session.id) === session) this.#closed(session.id, reason);
    }
  }

  #heard(session: NodeSession, text: string): Promise<void> | void {
    if (session.state === "refused") return;
    const message = parseMessage(text);
    const mirror = this.#needs.mirrors.get(session.node)!;
    if (message.type === "hello" !== (session.state === "greeting")) {
      throw new Breach(`it said "${message.type}" out of turn`);
    }
    switch (message.type) {
      case "hello":
        return this.#greeted(session, message.terms);
      case "unit":
        mirror.update(message.unit);
        return this.#needs.changed();
      case "removed":
        return mirror.remove(message.name);
      case "synced":
        session.state = "joined";
        this.#needs.notice(`node ${session.node} has joined`, "info");
        return this.#needs.changed();
      case "ask":
        return this.#answer(mirror, session, message);
      case "answer":
        return session.settle(message);
      default:
        return this.#needs.inbound.note(mirror, message);
    }
  }

  #greeted(session: NodeSession, terms: Terms): void {
    const why = disagreement(this.#needs.terms, terms);
    session.state = why ? "refused" : "agreed";
    if (why) return this.#needs.notice(`node ${session.node} is refused: ${why}`, "error");
    this.#needs.mirrors.get(session.node)!.session = session;
    this.#needs.herald.welcome(session);
  }

  async #answer(
    mirror: Mirror,
    session: NodeSession,
    { id, request }: NodeMessage & { type: "ask" },
  ): Promise<void> {
    const tooMuch = (what: string) =>
      new RequestError("LIMIT_EXCEEDED", `${what} between two nodes`);
    try {
      if (++session.requests > LIMITS.nodeRequests) throw tooMuch("too many requests wait");
      const value = await this.#needs.inbound.answer(mirror, session, request);
      this.#needs.herald.flush();
      if (!session.say({ type: "answer", id, value })) {
        throw tooMuch("the answer is too large to go");
      }
    } catch (error) {
      if (error instanceof Breach) throw error;
      const failure = error instanceof RequestError
        ? error
        : new RequestError("SERVER_BUSY", (error as Error).message);
      this.#needs.herald.flush();
      session.say({ type: "answer", id, failure: failure.toJSON() });
    } finally {
      session.requests--;
    }
  }
}

function parseMessage(text: string): NodeMessage {
  try {
    return nodeMessageSchema.parse(JSON.parse(text));
  } catch {
    throw new Breach("it sent a malformed message");
  }
}
