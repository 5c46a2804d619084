/**
 * A server's channel to one client PD. The client is not trusted: every frame is checked, what it
 * may cost is bounded, and when the channel closes all that it held is released.
 */
import type { ServerSetup } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import type { Identity } from "../../schemas/policy.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { cancelled, errorToWire, limitExceeded, panicked, Violation } from "../base/errors.ts";
import { IdTable } from "../base/id_table.ts";
import type { ComposerLink } from "../wire/composer_link.ts";
import { isId, pack, type Ticket } from "../wire/transfer.ts";
import { Channel } from "../wire/channel.ts";
import type { Decoder } from "../wire/decoder.ts";
import { Kind, type Outline, Stage, TRACED } from "../wire/format.ts";
import type { Transport } from "../wire/transport.ts";
import { Gate, type Policed } from "./gate.ts";
import { Inbox, type Request } from "./inbox.ts";
import type { Load, Queues } from "./load.ts";
import { OwnReference } from "./own_reference.ts";
import { type CallThrough, ReferenceTable } from "./reference_table.ts";
import type { Backlog, Scheduler } from "./scheduler.ts";
import { ServedSession } from "./served_session.ts";
import type { Stats } from "./stats.ts";
import { Tickets } from "./tickets.ts";

/** With this much unread, a client's further requests wait until it reads. */
const CONGESTED_BYTES = 4 * 1024 * 1024;
/** About what the runtime keeps for a request besides its body. */
const WAITING_BYTES = 512;
const SERVING_BYTES = 1024;

/** What a connection needs of its server. */
export interface Serving extends Policed {
  readonly setup: ServerSetup;
  readonly domain: { readonly composer: ComposerLink };
  readonly scheduler: Scheduler;
  readonly load: Load;
  readonly stats: Stats;
  readonly outlines: Outline[];
  readonly paused: boolean;
  readonly priority: number;
  /** Set once it is stopping: what further requests get. */
  readonly farewell: CallError | undefined;
  /** The call whose handler is on the stack. */
  readonly currentCall: CallThrough | undefined;
}

interface Peer {
  process: number;
  client: Identity;
  transport: Transport;
  /** Serves a connect, a call or a claim. */
  serve(connection: ClientConnection, request: Request): void;
  closed(): void;
}

/** A request that has outlasted the frame that began it. */
interface CallInFlight extends CallThrough {
  readonly id: number;
  readonly size: number;
  readonly answered: boolean;
  credit: number;
  readonly wake: (() => void) | undefined;
}

export class ClientConnection implements Backlog, Queues {
  readonly channel: Channel;
  readonly process: number;
  readonly client: Identity;
  readonly references: ReferenceTable;
  readonly gate: Gate;
  /** Those that this client has issued for this server's handles. */
  readonly tickets = new Tickets();
  /** The highest number that this client has given a session. */
  lastSession = 0;
  /** What the calls in flight count for. */
  callBytes = 0;
  closed = false;

  readonly #peer: Peer;
  readonly #calls = new IdTable<CallInFlight>();
  readonly #inbox = new Inbox();
  /** The tickets in replies that the client has not yet taken. */
  readonly #sentTickets = new Map<number, Ticket>();
  /** How many requests in a row have come while there was no room for its replies. */
  #unheeded = 0;
  #blocked = false;

  constructor(readonly server: Serving, peer: Peer) {
    ({ process: this.process, client: this.client } = this.#peer = peer);
    server.load.add(this);
    this.gate = new Gate(server, peer.process, peer.client);
    this.channel = new Channel(peer.transport, {
      batch: () => server.scheduler.beginSlice(),
      admit: (id, size) => this.#admit(id, size),
      frame: (kind, id, target, body) => this.#frame(kind, id, target, body),
      violation: (what) => this.reject(what),
      drain: () => server.scheduler.wake(this),
      end: () => this.close(),
    });
    this.channel.send(Kind.Outlines, 0, 0, server.outlines);
    this.references = new ReferenceTable(peer.process, this.channel, () => server.currentCall);
  }

  get priority(): number {
    return this.server.priority;
  }

  get requestBytes(): number {
    return this.channel.arriving + this.#inbox.bytes + this.#inbox.size * WAITING_BYTES +
      this.callBytes + this.#calls.size * SERVING_BYTES;
  }

  get replyBytes(): number {
    return this.channel.queued;
  }

  get congested(): boolean {
    return this.channel.queued > CONGESTED_BYTES;
  }

  get runnable(): boolean {
    return this.#inbox.size > 0 && this.#open;
  }

  /** Whether it has a request being served or waiting, or a handle that it has yet to take. */
  get busy(): boolean {
    return this.#inbox.calls + this.#sentTickets.size > 0 ||
      this.#calls.all().some((call) => !call.answered);
  }

  get #open(): boolean {
    return !this.#blocked && !this.server.paused && !this.congested;
  }

  runNext(): void {
    try {
      this.#run(this.#inbox.take());
    } catch (error) {
      if (!(error instanceof Violation)) throw error;
      this.reject(error.message);
    }
  }

  begin(call: CallInFlight): void {
    this.#calls.add(call);
    this.callBytes += call.size;
    if (this.closed) call.abort(cancelled("the client has gone"));
  }

  end(call: CallInFlight): void {
    this.#calls.delete(call.id);
    this.callBytes -= call.size;
  }

  blockUntil(settled: Promise<void>, abandoned: AbortSignal): void {
    this.#blocked = true;
    const given = new Promise((resolve) => abandoned.addEventListener("abort", resolve));
    Promise.race([settled, given]).finally(() => {
      this.#blocked = false;
      this.server.scheduler.wake(this);
    });
  }

  /** Throws, with nothing sent or given, if the value cannot go. */
  sendPayload(kind: number, id: number, value: unknown): void {
    const { encoder } = this.channel;
    let tickets: Ticket[] | undefined;
    encoder.begin(kind, id, 0);
    try {
      const references = encoder.value(value, this.#checkReply);
      this.#checkReply(encoder.lastSize);
      if (references) {
        const own = references.filter((reference) => reference instanceof OwnReference);
        this.references.checkRoom(own.map(({ resource }) => resource));
        if (this.#sentTickets.size >= LIMITS.handles) {
          throw limitExceeded("handles per client", LIMITS.handles);
        }
        const packed = pack(references, this);
        tickets = packed.tickets;
        encoder.value(packed.rows);
      }
    } catch (error) {
      encoder.abandon();
      throw error;
    }
    this.channel.commit();
    if (!tickets) return;
    for (const ticket of tickets) {
      this.#sentTickets.set(ticket.number, ticket);
      ticket.issue();
    }
  }

  /**
   * Tells the composer of a panic, and returns the error for the client. If the client is to be
   * killed it hears nothing first, so it cannot slip away with a clean exit.
   */
  panic(why: string): CallError {
    const { domain, setup, refusals } = this.server;
    const reason = String(why).slice(0, 1000);
    refusals.report({ client: this.process, what: "a request", rule: "panic", why: reason });
    if (setup.mayPanic && !this.channel.corked) {
      const request = { server: setup.id, client: this.process, reason };
      this.channel.cork(domain.composer.request("panic", request));
    }
    return panicked(setup.name, reason);
  }

  /** After a bad message nothing more on the channel can be trusted. */
  reject(what: string): void {
    if (!this.closed) this.close(this.panic(`a bad message: ${what}`));
  }

  /** Refuses the calls that have waited since before `time`. */
  expire(time: number, error: CallError): void {
    if (this.#blocked) return;
    for (const request of this.#inbox.takeStale(time)) {
      if (request.kind === Kind.Release) this.#run(request);
      else this.#refuse(request.id, error);
    }
  }

  abortStreams(error: CallError): void {
    for (const call of this.#calls.all()) if (call.method?.stream) call.abort(error);
  }

  close(farewell?: CallError): void {
    if (this.closed) return;
    this.closed = true;
    if (farewell) {
      // Each call that was begun is answered, so the client knows that the rest were not.
      const stopping = farewell === this.server.farewell;
      for (const { id, answered } of stopping ? this.#calls.all() : []) {
        if (!answered) this.channel.send(Kind.Error, id, Stage.CutShort, errorToWire(farewell));
      }
      this.channel.send(
        Kind.Bye,
        0,
        stopping ? Stage.Unstarted : Stage.Unknown,
        errorToWire(farewell),
      );
    }
    this.channel.close();
    this.#peer.closed();
    this.#inbox.clear();
    for (const call of this.#calls.all()) {
      call.abort(farewell ?? cancelled("the client has gone"));
    }
    for (const ticket of this.#sentTickets.values()) ticket.withdraw();
    this.#sentTickets.clear();
    this.tickets.close();
    this.references.clear();
    this.server.load.delete(this);
  }

  readonly #checkReply = (size: number): void => {
    const refusal = this.server.load.refuseReply(this, size);
    if (refusal) throw refusal;
  };

  #admit(id: number, size: number): boolean {
    const refusal = this.server.load.refuseRequest(this, size);
    if (!refusal) return true;
    this.#requireReading();
    this.#refuse(id, refusal);
    return false;
  }

  /** Even a refusal is queued, so a client that asks on and on without reading is cut off. */
  #requireReading(): void {
    if (!this.server.load.refuseReply(this, 0)) this.#unheeded = 0;
    else if (++this.#unheeded > 2 * LIMITS.callsInFlight) {
      throw new Violation("more requests, past the limit on bytes queued for its replies");
    }
  }

  #frame(kind: number, id: number, target: number, body: Decoder): void {
    if (!isId(id) || !isId(target)) throw new Violation("a malformed number");
    switch (kind) {
      case Kind.Call:
      case Kind.Stream:
      case Kind.Open:
      case Kind.Claim:
      case Kind.Release:
        return this.#request({ kind, id, target, body, traceparent: undefined });
      case Kind.Call + TRACED:
      case Kind.Stream + TRACED:
      case Kind.Open + TRACED: {
        const traceparent = body.string();
        if (traceparent.length > 64) throw new Violation("a malformed traceparent");
        return this.#request({ kind: kind - TRACED, id, target, body, traceparent });
      }
      case Kind.Cancel:
        this.#inbox.remove(id);
        return this.#calls.get(id)?.abort(cancelled("the client cancelled the call"));
      case Kind.Credit:
        return this.#credit(this.#calls.get(id), target);
      case Kind.Share:
        return this.#share(id, target, body.value());
      case Kind.Withdraw:
        return this.tickets.withdraw(id);
      case Kind.Taken:
        this.#sentTickets.get(id)?.withdraw();
        return void this.#sentTickets.delete(id);
      default:
        throw new Violation(`a frame of the unknown kind ${kind}`);
    }
  }

  #request(request: Request): void {
    const inbox = this.#inbox;
    if (request.id !== 0 || request.kind !== Kind.Release) this.#requireReading();
    if (request.kind === Kind.Release) {
      // It keeps its place behind the calls that need what it releases, unless that is abused.
      const inOrder = (inbox.size > 0 || this.#blocked) && inbox.size < LIMITS.handles &&
        !this.server.load.refuseRequest(this, 0);
      return inOrder ? this.#enqueue(request) : this.#run(request);
    }
    if (
      this.#calls.size + inbox.size > 0 && (this.#calls.get(request.id) || inbox.has(request.id))
    ) {
      throw new Violation("a call with the number of one in flight");
    }
    const refusal = this.#refusal(request);
    if (refusal) this.#refuse(request.id, refusal);
    else if (request.kind === Kind.Claim) this.#peer.serve(this, request);
    else if (inbox.size === 0 && this.#open && this.server.scheduler.admitsNow()) {
      this.#run(request);
    } else this.#enqueue(request);
  }

  #refusal({ kind, body }: Request): CallError | undefined {
    if (this.server.farewell && kind !== Kind.Claim) return this.server.farewell;
    if (this.#calls.size + this.#inbox.calls >= LIMITS.callsInFlight) {
      return limitExceeded("calls in flight per client", LIMITS.callsInFlight);
    }
    if (this.callBytes + this.#inbox.bytes + body.remaining > LIMITS.bytesInFlight) {
      return limitExceeded("bytes in flight per client", LIMITS.bytesInFlight);
    }
    return this.server.load.refuseRequest(this, body.remaining);
  }

  #refuse(id: number, error: CallError): void {
    this.channel.send(Kind.Error, id, Stage.Unstarted, errorToWire(error));
  }

  #enqueue(request: Request): void {
    this.#inbox.add(request);
    this.server.scheduler.wake(this);
  }

  #run(request: Request): void {
    if (request.kind === Kind.Release) this.#release(request);
    else this.#peer.serve(this, request);
  }

  #release({ id, target }: Request): void {
    const entry = this.references.get(target);
    if (entry) this.references.release(entry);
    if (id === 0) return;
    const closing = entry?.target instanceof ServedSession ? entry.target.closing : undefined;
    const acknowledge = (): void => this.channel.send(Kind.Reply, id, 0, undefined);
    if (closing) closing.then(acknowledge);
    else acknowledge();
  }

  #credit(call: CallInFlight | undefined, items: number): void {
    if (!call) return;
    // More credit than the window would let a stream that never waits hold the event loop.
    call.credit = Math.min(call.credit + items, LIMITS.streamWindow);
    call.wake?.();
  }

  #share(ticket: number, target: number, to: unknown): void {
    if (!isId(to)) throw new Violation("a malformed share");
    const entry = this.references.get(target);
    const { name, sessions } = this.server.setup;
    const mayGo = entry?.target.kind === "handle" || sessions === "global" ||
      sessions === "sharable" && to === this.process;
    const refusal = mayGo
      ? undefined
      : `the sessions of server ${name} are ${sessions}, not global`;
    this.tickets.issue(
      ticket,
      entry && { target: entry.target, session: entry.session, to, refusal },
    );
  }
}
