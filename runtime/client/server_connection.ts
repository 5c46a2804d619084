/**
 * This PD's channel to one server. The server is not trusted: all that it sends is checked, and
 * whatever becomes of it, every call on the channel settles.
 */
import { LIMITS } from "../../schemas/limits.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { checkOptions, type Patience } from "../base/deadline.ts";
import type { BackgroundTimers } from "../base/background_timers.ts";
import type { ComposerLink } from "../wire/composer_link.ts";
import {
  badHandle,
  copyOf,
  errorFromWire,
  limitExceeded,
  messageOf,
  terminated,
  Violation,
} from "../base/errors.ts";
import { IdTable } from "../base/id_table.ts";
import {
  currentContext,
  type OpenSpan,
  type TraceContext,
  traceparentOf,
  type Tracer,
  UNSAMPLED,
} from "../base/tracer.ts";
import { pack, type Received, type Row, type Ticket } from "../wire/transfer.ts";
import { Channel } from "../wire/channel.ts";
import { Snapshot } from "../wire/snapshot.ts";
import type { Decoder } from "../wire/decoder.ts";
import { Kind, Stage, TRACED } from "../wire/format.ts";
import type { Transport } from "../wire/transport.ts";
import type { DeadUses } from "./dead_uses.ts";
import { DeathWatch } from "./death_watch.ts";
import { Dependence } from "./dependence.ts";
import { Hold, type HoldChannel } from "./hold.ts";
import { Overflow } from "./overflow.ts";
import { discard, Exchange, type Payload, type PendingCall } from "./pending_call.ts";
import { PendingCalls } from "./pending_calls.ts";
import { Receipt } from "./receipt.ts";
import type { Signature } from "./stub.ts";
import { withReferences } from "./with_references.ts";

/** A node forgets who may reach a server whenever it loses that server's node, so a vouch is renewed. */
const VOUCH_MS = 250;

/** How long closing a session waits for the server's hooks. */
const CLOSE_MS = 5000;
const MAX_OUTLINES_BYTES = 1024 * 1024;

export interface Peer {
  serverId: number;
  name: string;
  process: number;
}

/** What a connection needs of its PD. */
export interface ConnectionNeeds {
  readonly composer: Pick<ComposerLink, "note">;
  readonly timers: BackgroundTimers;
  /** The PD is a script, which ends when it has nothing of its own left to wait for. */
  readonly endsByItself: boolean;
  readonly deadUses: DeadUses;
  readonly tracer: Tracer | undefined;
  nextTicket(): number;
  /** Makes a reference of a row that names a third party, by asking that party. */
  receive(sender: Peer, row: Row): Promise<Received>;
  closed?(connection: ServerConnection): void;
}

export class ServerConnection implements Peer, HoldChannel {
  readonly serverId: number;
  readonly name: string;
  readonly process: number;
  readonly dependence: Dependence;
  /** Set once it is dead. */
  error: CallError | undefined;
  leaving = false;
  outlines: Decoder | undefined;

  readonly #needs: ConnectionNeeds;
  readonly #channel: Channel;
  readonly #overflow: Overflow;
  readonly #death: DeathWatch;
  readonly #calls: PendingCalls;
  readonly #holds = new IdTable<Hold>();
  readonly #vouchedAt = new Map<number, number>();
  #nextSession = 1;
  #tickets = 0;

  constructor(needs: ConnectionNeeds, peer: Peer, transport: Transport) {
    ({ serverId: this.serverId, name: this.name, process: this.process } = peer);
    this.#needs = needs;
    this.#calls = new PendingCalls(needs.timers, {
      sendCancel: (id) => this.#channel.send(Kind.Cancel, id, 0),
      endSpan: ({ span, method }, error) =>
        needs.tracer!.end(span!, { name: method!.label, server: this.name, error: error?.code }),
    });
    this.dependence = new Dependence(needs.timers, (on) => {
      if (!this.error) needs.composer.note({ type: "depends", server: this.serverId, on });
    });
    this.#death = new DeathWatch(needs.timers, {
      reads: () => this.#channel.reads,
      dead: (reason) => this.close(terminated(this.name, reason)),
    });
    this.#channel = new Channel(transport, {
      frame: (kind, id, target, body) => this.#frame(kind, id, target, body),
      violation: (what) => this.close(terminated(this.name, `it sent ${what}`)),
      end: () => this.#death.socketEnded(),
    });
    if (needs.endsByItself) transport.unref?.();
    this.#overflow = new Overflow(this.#channel, needs.timers);
  }

  /** Whether closing it would lose nothing. */
  get unused(): boolean {
    return this.#calls.size + this.#holds.size + this.#tickets + this.#channel.queued === 0;
  }

  /** Whether this PD has, or may be getting, something that cannot move to another process. */
  get tied(): boolean {
    return this.#tickets > 0 ||
      this.#holds.all().some(({ movable, receipts }) => !movable || receipts > 1) ||
      this.#calls.all().some(({ method }) => method?.givesReferences);
  }

  /** A number that changes with each request. */
  get activity(): number {
    return this.#calls.nextId;
  }

  call(
    call: PendingCall,
    target: number,
    method: Signature,
    input: unknown,
    options?: Patience,
  ): void {
    const { encoder, queued } = this.#channel;
    const overflows = queued > LIMITS.queuedBytes && this.#channel.prepareRetractable();
    try {
      this.#admit(options);
      const kind = method.stream ? Kind.Stream : Kind.Call;
      if (!this.#needs.tracer) encoder.begin(kind, this.#calls.nextId, target);
      else {
        const context = this.#needs.tracer.begin(call.context ?? currentContext());
        call.span = context.sampled ? context as OpenSpan : undefined;
        this.#beginIn(context, kind, target);
      }
    } catch (error) {
      return call.refuse(error as CallError);
    }
    try {
      encoder.value(method.name);
      const references = encoder.value(input);
      if (call.repeater && typeof input === "object") {
        call.repeater.encoded(new Snapshot(encoder, references));
      }
      if (references) {
        const { rows, tickets } = pack(references, this);
        call.tickets = tickets;
        encoder.value(rows);
      }
    } catch (error) {
      encoder.abandon();
      return call.refuse(
        error instanceof CallError ? error : new CallError("INVALID_ARGUMENT", messageOf(error)),
      );
    }
    this.#calls.track(call, options);
    if (overflows) this.#overflow.commit(() => this.#calls.fail(call, tooMuchQueued()));
    else this.#channel.commit();
    if (call.tickets) { for (const ticket of call.tickets) ticket.issue(); }
  }

  /** Opens a session. The answer is `undefined`, or the route to the worker that has it instead. */
  async open(
    request: [service: string, version: string, grant: number],
    { patience, movable = false }: { patience?: Patience; movable?: boolean } = {},
  ): Promise<{ hold: Hold; answer: unknown }> {
    this.#admit(patience);
    const hold = new Hold(this, this.#nextSession, "session", request[0]);
    hold.movable = movable;
    this.#nextSession += 2;
    this.#holds.add(hold);
    try {
      const payload = await this.#exchange(Kind.Open, hold.id, request, patience);
      discard(payload);
      if (payload.value !== undefined) this.#holds.delete(hold.id);
      return { hold, answer: payload.value };
    } catch (error) {
      // The server may have opened it just as we gave up.
      if (this.#holds.delete(hold.id)) this.#channel.send(Kind.Release, 0, hold.id);
      throw error;
    }
  }

  /** Turns a ticket that process `from` issued into a receipt. */
  async claim(from: number, ticket: number, signal: AbortSignal): Promise<Received> {
    if (this.error) throw this.error;
    checkOptions({ signal });
    const payload = await this.#exchange(Kind.Claim, ticket, from, { signal });
    if (payload.received?.length === 1) return payload.received[0];
    discard(payload);
    throw badHandle(`server ${this.name} did not hand it over`);
  }

  share(hold: Hold, to: number): Ticket {
    const number = this.#needs.nextTicket();
    return {
      number,
      issue: () => {
        this.#tickets++;
        if (performance.now() - (this.#vouchedAt.get(to) ?? -Infinity) > VOUCH_MS) {
          this.#vouchedAt.set(to, performance.now());
          this.#needs.composer.note({ type: "vouch", server: this.serverId, to });
        }
        this.#channel.send(Kind.Share, number, hold.id, to);
      },
      withdraw: () => {
        this.#tickets--;
        this.#channel.send(Kind.Withdraw, number, 0);
      },
    };
  }

  /** Gives up one receipt. For a session that is `awaited`, it settles when its hooks have run. */
  release(hold: Hold, awaited: boolean): Promise<void> | void {
    if (hold.error) return this.#needs.deadUses.disposed(this.name, hold);
    if (--hold.receipts === 0) this.#holds.delete(hold.id);
    if (hold.kind === "handle" || !awaited) return this.#channel.send(Kind.Release, 0, hold.id);
    return this.#exchange(Kind.Release, hold.id, undefined, { timeout: CLOSE_MS }).then(
      discard,
      () => {},
    );
  }

  usedDead(hold: Hold): void {
    this.#needs.deadUses.used(this.name, hold);
  }

  countKept(hold: Hold, change: number): void {
    hold.kept += change;
    if (!hold.error) this.dependence.add(change);
  }

  grant(call: PendingCall, items: number): void {
    call.credit += items;
    this.#channel.send(Kind.Credit, call.id, items);
  }

  cancel(call: PendingCall, error: CallError): void {
    this.#calls.cancel(call, error);
  }

  inFlight(): string[] {
    return this.#calls.inFlight();
  }

  settled(): Promise<void> {
    return this.#calls.settled();
  }

  drained(): Promise<void> {
    return this.#channel.drained();
  }

  /** Settles when the server has begun every call so far. It answers a release in its turn. */
  async begun(): Promise<void> {
    if (this.inFlight().length > 0) {
      await this.#exchange(Kind.Release, 0, undefined).then(discard, () => {});
    }
  }

  /** The composer says that the server's process has ended. */
  gone(reason: string): void {
    if (!this.error) this.#death.processEnded(reason);
  }

  close(error: CallError, { unstarted = false } = {}): void {
    if (this.error) return;
    this.error = error;
    this.#channel.close();
    this.#needs.closed?.(this);
    for (const hold of this.#holds.all()) {
      this.#holds.delete(hold.id);
      hold.end(error);
    }
    for (const call of this.#calls.all()) {
      this.#calls.fail(
        call,
        copyOf(error, { unstarted: unstarted && !call.answered && !call.backlog }),
      );
    }
  }

  #admit(options: Patience | undefined): void {
    if (this.error) throw copyOf(this.error, { unstarted: true });
    if (options) checkOptions(options);
    if (this.#calls.size >= LIMITS.callsInFlight) {
      throw limitExceeded("calls in flight to one server", LIMITS.callsInFlight);
    }
    if (this.#overflow.stalled && this.#channel.queued > LIMITS.queuedBytes) throw tooMuchQueued();
  }

  #exchange(kind: number, target: number, body: unknown, options?: Patience): Promise<Payload> {
    const call = new Exchange();
    this.#beginIn(
      kind === Kind.Open && this.#needs.tracer ? currentContext() : UNSAMPLED,
      kind,
      target,
    );
    this.#channel.encoder.value(body);
    this.#calls.track(call, options);
    this.#channel.commit();
    return call.answer;
  }

  #beginIn(context: TraceContext, kind: number, target: number): void {
    const { encoder } = this.#channel;
    const traceparent = traceparentOf(context);
    encoder.begin(traceparent ? kind + TRACED : kind, this.#calls.nextId, target);
    if (traceparent) encoder.value(traceparent);
  }

  #frame(kind: number, id: number, target: number, body: Decoder): void {
    if (kind === Kind.Bye) {
      return this.close(errorFromWire(body.value()), { unstarted: target === Stage.Unstarted });
    }
    if (kind === Kind.Outlines) {
      if (body.remaining <= MAX_OUTLINES_BYTES) this.outlines ??= body.detach();
      return;
    }
    if (kind === Kind.Ended) return this.#endHold(target, errorFromWire(body.value()));
    if (kind !== Kind.Reply && kind !== Kind.Item && kind !== Kind.Error) {
      throw new Violation(`a frame of the unknown kind ${kind}`);
    }
    // An answer to a call that we gave up on is still read, for the handles in it.
    const call = this.#calls.get(id);
    if (call) {
      if (call.answered || kind === Kind.Item && --call.credit < 0) {
        throw new Violation("an answer that was not asked for");
      }
      call.answered = kind !== Kind.Item;
    }
    const value = body.value();
    if (kind === Kind.Error) {
      const error = errorFromWire(value);
      if (target !== Stage.Unknown && error.code === "SERVER_TERMINATED") this.leaving = true;
      const failure = target === Stage.Unstarted ? copyOf(error, { unstarted: true }) : error;
      return this.#calls.arrive(call, kind, failure);
    }
    const payload: Payload = { value, values: body.values, received: undefined };
    if (!body.slots) return this.#calls.arrive(call, kind, payload);
    const arrival = withReferences(payload, body, {
      receive: (row) => this.#receive(row, call),
      taken: (ticket) => this.#channel.send(Kind.Taken, ticket, 0),
    });
    this.#calls.arrive(call, kind, arrival);
  }

  #receive(row: Row, call: PendingCall | undefined): Received | Promise<Received> {
    if (row[0] !== "given") {
      if (!call?.takesTickets) throw badHandle("nothing was waiting for this handle");
      return this.#needs.receive(this, row).catch((error: CallError) => {
        if (error.code === "SERVER_TERMINATED") this.leaving = true;
        throw error;
      });
    }
    const [, id, kind, type, space] = row;
    let hold = this.#holds.get(id);
    if (!hold) this.#holds.add(hold = new Hold(this, id, kind, type, space));
    return new Receipt(hold);
  }

  #endHold(id: number, error: CallError): void {
    const hold = this.#holds.get(id);
    if (!hold) return;
    this.#holds.delete(id);
    this.dependence.add(-hold.kept);
    hold.end(error);
  }
}

function tooMuchQueued(): CallError {
  return limitExceeded("bytes queued for one server", LIMITS.queuedBytes);
}
