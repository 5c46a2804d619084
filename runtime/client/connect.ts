/** Opening a session through an RDE, and opening it anew for methods that may be retried. */
import type { Route } from "../../schemas/control.ts";
import type { Interface } from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { CallOptions } from "../../plugins/sdk/client.ts";
import { within } from "../base/deadline.ts";
import type { Domain } from "./domain.ts";
import { badHandle } from "../base/errors.ts";
import { isId } from "../wire/transfer.ts";
import { copyValue } from "../wire/copy_value.ts";
import { atCaller } from "./at_caller.ts";
import type { Hold } from "./hold.ts";
import { vet } from "./pending_call.ts";
import { Receipt } from "./receipt.ts";
import type { Signature } from "./stub.ts";

/** The `reason` of a server that left only because nobody was using it. */
export const IDLE = "it was idle";

/** How often a connect may lose the race with an idle exit before something else must be wrong. */
const MAX_IDLE_RACES = 20;
/** How often a call without a timeout is retried. With one, the timeout is the bound. */
const MAX_RETRIES = 3;

export async function connect(
  domain: Domain,
  rde: { name: string; protocol: Interface },
  options: CallOptions = {},
): Promise<object> {
  const open = (signal: AbortSignal): Promise<Hold> => openSession(domain, rde, signal);
  try {
    return new SessionReceipt(await within(options, open), open).bind(rde.protocol);
  } catch (error) {
    const { name, errors = [] } = rde.protocol;
    throw atCaller(vet({ label: `connecting to ${name}`, errors }, error as CallError));
  }
}

async function openSession(
  domain: Domain,
  { name, protocol }: { name: string; protocol: Interface },
  signal: AbortSignal,
): Promise<Hold> {
  const { routes } = domain.connections;
  for (let attempt = 0;; attempt++) {
    const cached = routes.get(name);
    const route = cached ?? (await domain.composer.request("connect", { rde: name })).value;
    routes.set(name, route);
    try {
      return await openAt(domain, route, { protocol, signal, mayRedirect: true });
    } catch (error) {
      const { code, reason } = error as CallError;
      if (code !== "SERVER_TERMINATED" && code !== "NOT_FOUND") throw error;
      routes.delete(name);
      // The route may have led to an instance that had already gone. The composer knows better.
      const stale = code === "NOT_FOUND"
        ? cached !== undefined && reason === NO_GRANT
        : attempt < (reason === IDLE ? MAX_IDLE_RACES : 1);
      if (!stale) throw error;
    }
  }
}

/** The `reason` of an open whose grant the server does not know. */
export const NO_GRANT = "the RDE was dropped or removed";

async function openAt(
  domain: Domain,
  route: Route,
  { protocol, signal, mayRedirect }: {
    protocol: Interface;
    signal: AbortSignal;
    mayRedirect: boolean;
  },
): Promise<Hold> {
  const connection = await domain.connections.reach(route.server);
  const { hold, answer } = await connection.open(
    [protocol.name, protocol.version!, route.grant],
    signal,
  );
  if (answer === undefined) return hold;
  const { server, grant } = Object(answer);
  if (!mayRedirect || !isId(server) || !isId(grant)) {
    throw new CallError("INTERNAL", `server ${connection.name} gave a malformed answer`);
  }
  return await openAt(domain, { server, grant }, { protocol, signal, mayRedirect: false });
}

/**
 * A session that this PD opened. Once its server has gone it stays dead, but a method marked
 * idempotent goes to the new instance, on a stand-in session that nothing else can use.
 */
class SessionReceipt extends Receipt {
  readonly #open: (signal: AbortSignal) => Promise<Hold>;
  readonly #disposed = new AbortController();
  #standIn: Promise<Receipt> | undefined;

  constructor(hold: Hold, open: (signal: AbortSignal) => Promise<Hold>) {
    super(hold);
    this.#open = open;
    this.keep();
    this.endLoan();
  }

  override call(method: Signature, input: unknown, options?: CallOptions): Promise<unknown> {
    return method.idempotent
      ? this.#retrying(method, input, options)
      : super.call(method, input, options);
  }

  override async dispose(): Promise<void> {
    const closing = super.dispose();
    this.#disposed.abort();
    this.#standIn?.then((standIn) => standIn.dispose(), () => {});
    await closing;
  }

  async #retrying(method: Signature, input: unknown, options?: CallOptions): Promise<unknown> {
    const deadline = performance.now() + (options?.timeout ?? Infinity);
    const first = super.call(method, input, options);
    // A retry must send what the caller passed, not what has become of it since.
    let copy: unknown;
    try {
      copy = copyValue(input).value;
    } catch { /* It cannot be sent at all, and the first call says why. */ }
    try {
      return await first;
    } catch (error) {
      if ((error as CallError).code !== "SERVER_TERMINATED") throw error;
      const timeout = Math.max(0, Math.ceil(deadline - performance.now()));
      return await within({ timeout, signal: options?.signal }, async (signal) => {
        if (!await lostItsServer(this, error)) throw error;
        for (let retry = 1;; retry++) {
          const standIn = await this.#reopen().catch(() => Promise.reject(error));
          try {
            return await standIn.call(method, copy, { signal });
          } catch (again) {
            const spent = deadline === Infinity && retry >= MAX_RETRIES;
            if (spent || !await lostItsServer(standIn, again)) throw again;
          }
        }
      }).catch((failure) => Promise.reject(vet(method, failure)));
    }
  }

  #reopen(): Promise<Receipt> {
    const open = async (): Promise<Receipt> => {
      if (this.#disposed.signal.aborted) throw badHandle("the session was disposed of");
      const standIn = new Receipt(await within({ signal: this.#disposed.signal }, this.#open));
      standIn.keep();
      standIn.endLoan();
      return standIn;
    };
    return this.#standIn = this.#standIn?.then((last) => last.hold.error ? open() : last, open) ??
      open();
  }
}

/** A server that is stopping refuses new calls a while before its sessions end, so this waits. */
async function lostItsServer(session: Receipt, error: unknown): Promise<boolean> {
  if ((error as CallError).code !== "SERVER_TERMINATED") return false;
  return (await session.closed())?.code === "SERVER_TERMINATED";
}
