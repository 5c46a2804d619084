import { LIMITS } from "../../schemas/limits.ts";
import type { CallError } from "../../plugins/sdk/call_error.ts";
import { cancelled, errorToWire, limitExceeded } from "../base/errors.ts";
import { IdTable } from "../base/id_table.ts";
import { Kind } from "../wire/format.ts";
import type { ClientConnection } from "./client_connection.ts";
import type { ServedCall } from "./served_call.ts";
import type { ServedSession } from "./served_session.ts";
import type { Target } from "./target.ts";

/** A server's record that one client PD holds one target. */
export interface Grip {
  readonly id: number;
  readonly connection: ClientConnection;
  readonly target: Target;
  /** The session that gave it, whose service's rules and errors apply to it. */
  session: ServedSession;
  /** Each is released separately. At 0 it only waits for its calls. */
  receipts: number;
  /** Those that did not finish at once. */
  calls?: Set<ServedCall>;
}

/** What one client holds. A number that is not in here is worth nothing, however it was come by. */
export class Grips {
  readonly #connection: ClientConnection;
  readonly #byId = new IdTable<Grip>();
  #nextId = 2;
  #sessions = 0;

  constructor(connection: ClientConnection) {
    this.#connection = connection;
  }

  get sessions(): number {
    return this.#sessions;
  }

  get handles(): number {
    return this.#byId.size - this.#sessions;
  }

  all(): Iterable<Grip> {
    return this.#byId.all();
  }

  get(id: number): Grip | undefined {
    const grip = this.#byId.get(id);
    return grip?.receipts ? grip : undefined;
  }

  /** Throws unless the client may come to hold these too. */
  checkRoom(targets: Target[]): void {
    const added = targets.filter((target) => !target.grips.has(this.#connection));
    if (added.length === 0) return;
    if (added[0].kind === "session" && this.#sessions >= LIMITS.sessions) {
      throw limitExceeded("sessions per client", LIMITS.sessions);
    }
    if (this.handles + added.length > LIMITS.handles) {
      throw limitExceeded("handles per client", LIMITS.handles);
    }
  }

  /** Records one more receipt. `id` is for a session, which the client that opens it numbers. */
  add(target: Target, session: ServedSession, id?: number): Grip {
    const connection = this.#connection;
    let grip = target.grips.get(connection);
    if (!grip) {
      grip = { id: id ?? (this.#nextId += 2), connection, target, session, receipts: 0 };
      this.#byId.add(grip);
      target.grips.set(connection, grip);
      if (target.kind === "session") this.#sessions++;
    }
    grip.session = session;
    grip.receipts++;
    return grip;
  }

  /** Letting go ends the streams through a handle, and every call through a session. */
  release(grip: Grip): void {
    if (--grip.receipts > 0) return;
    const { kind } = grip.target;
    for (const call of grip.calls ?? []) {
      if (kind === "session" || call.method?.stream) {
        call.abort(cancelled(`the ${kind} was disposed of`));
      }
    }
    this.removeIfDone(grip);
  }

  removeIfDone(grip: Grip): void {
    if (grip.receipts === 0 && !grip.calls?.size) this.#remove(grip);
  }

  /** Takes it away from the client. */
  end(grip: Grip, error: CallError): void {
    grip.receipts = 0;
    this.#connection.channel.send(Kind.Ended, 0, grip.id, errorToWire(error));
    const abortCalls = (): void => grip.calls?.forEach((call) => call.abort(error));
    const { currentCall } = this.#connection.server;
    if (error.code === "PANICKED") {
      abortCalls();
      if (currentCall?.grip === grip) currentCall.abort(error);
    } else if (grip.calls?.size || currentCall) {
      // A handler that ends its own target as its last step still gets to reply.
      setTimeout(abortCalls);
    }
    this.#remove(grip);
  }

  clear(): void {
    for (const grip of this.#byId.all()) this.#remove(grip);
  }

  #remove(grip: Grip): void {
    if (this.#byId.get(grip.id) !== grip) return;
    this.#byId.delete(grip.id);
    grip.target.grips.delete(this.#connection);
    if (grip.target.kind === "session") this.#sessions--;
    grip.target.endIfUnheld();
  }
}
