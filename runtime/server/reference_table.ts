import type { Chain } from "../../schemas/chain.ts";
import { LIMITS } from "../../schemas/limits.ts";
import type { CallError } from "../../plugins/sdk/call_error.ts";
import { cancelled, errorToWire, limitExceeded } from "../base/errors.ts";
import { IdTable } from "../base/id_table.ts";
import type { Channel } from "../wire/channel.ts";
import { Kind } from "../wire/format.ts";
import type { ServedMethod } from "./served_methods.ts";
import type { ServedSession } from "./served_session.ts";
import type { Holder, Target } from "./target.ts";

/** A server's record that one client PD holds one target. */
export interface TableEntry {
  readonly id: number;
  readonly target: Target;
  /** The session that gave it, whose service's rules and errors apply to it. */
  session: ServedSession;
  /** Each is released separately. At 0 it only waits for its calls. */
  receipts: number;
  /** The last method that was found to have no rule left for this client. */
  unguarded: ServedMethod | undefined;
  /** Those that did not finish at once. */
  calls?: Chain<CallThrough>;
}

/** A call, as the entry that it came through knows it. */
export interface CallThrough {
  readonly entry: TableEntry | undefined;
  readonly method: ServedMethod | undefined;
  abort(error: CallError): void;
}

/** What one client holds. A number that is not in here is worth nothing, however it was come by. */
export class ReferenceTable implements Holder {
  readonly #channel: Channel;
  readonly #currentCall: () => CallThrough | undefined;
  readonly #byId = new IdTable<TableEntry>();
  #nextId = 2;
  #sessions = 0;

  /** `currentCall` gives the call whose handler is on the stack. */
  constructor(
    readonly process: number,
    channel: Channel,
    currentCall: () => CallThrough | undefined,
  ) {
    this.#channel = channel;
    this.#currentCall = currentCall;
  }

  get sessions(): number {
    return this.#sessions;
  }

  get handles(): number {
    return this.#byId.size - this.#sessions;
  }

  all(): Iterable<TableEntry> {
    return this.#byId.all();
  }

  get(id: number): TableEntry | undefined {
    const entry = this.#byId.get(id);
    return entry?.receipts ? entry : undefined;
  }

  /** Throws unless the client may come to hold these too. */
  checkRoom(targets: Target[]): void {
    const added = targets.filter((target) => !target.holders.has(this));
    if (added.length === 0) return;
    if (added[0].kind === "session" && this.#sessions >= LIMITS.sessions) {
      throw limitExceeded("sessions per client", LIMITS.sessions);
    }
    if (this.handles + added.length > LIMITS.handles) {
      throw limitExceeded("handles per client", LIMITS.handles);
    }
  }

  /** Records one more receipt. `id` is for a session, which the client that opens it numbers. */
  add(target: Target, session: ServedSession, id?: number): TableEntry {
    const known = target.holders.get(this);
    let entry = known === undefined ? undefined : this.#byId.get(known);
    if (!entry) {
      entry = { id: id ?? (this.#nextId += 2), target, session, receipts: 0, unguarded: undefined };
      this.#byId.add(entry);
      target.holders.set(this, entry.id);
      if (target.kind === "session") this.#sessions++;
    }
    entry.session = session;
    entry.unguarded = undefined;
    entry.receipts++;
    return entry;
  }

  /** Letting go ends the streams through a handle, and every call through a session. */
  release(entry: TableEntry): void {
    if (--entry.receipts > 0) return;
    const { kind } = entry.target;
    for (const call of entry.calls?.all() ?? []) {
      if (kind === "session" || call.method?.stream) {
        call.abort(cancelled(`the ${kind} was disposed of`));
      }
    }
    this.removeIfDone(entry);
  }

  removeIfDone(entry: TableEntry): void {
    if (entry.receipts === 0 && !entry.calls?.size) this.#remove(entry);
  }

  revoke(id: number, error: CallError): void {
    const entry = this.#byId.get(id);
    if (!entry) return;
    entry.receipts = 0;
    this.#channel.send(Kind.Ended, 0, id, errorToWire(error));
    const abortCalls = (): void => entry.calls?.all().forEach((call) => call.abort(error));
    const currentCall = this.#currentCall();
    if (error.code === "PANICKED") {
      abortCalls();
      if (currentCall?.entry === entry) currentCall.abort(error);
    } else if (entry.calls?.size || currentCall) {
      // A handler that ends its own target as its last step still gets to reply.
      setTimeout(abortCalls);
    }
    this.#remove(entry);
  }

  clear(): void {
    for (const entry of this.#byId.all()) this.#remove(entry);
  }

  #remove(entry: TableEntry): void {
    if (this.#byId.get(entry.id) !== entry) return;
    this.#byId.delete(entry.id);
    entry.target.holders.delete(this);
    if (entry.target.kind === "session") this.#sessions--;
    entry.target.endIfUnheld();
  }
}
