import { type Interface, referenceOf } from "../../plugins/sdk/brands.ts";
import { type Callee, createStub, type Signature } from "../client/stub.ts";
import type { CallOptions } from "../../plugins/sdk/client.ts";
import { badHandle } from "../base/errors.ts";
import type { Destination, Received, Row, Ticket } from "../wire/transfer.ts";
import type { Domain } from "../client/domain.ts";
import { Receipt } from "../client/receipt.ts";
import type { ReferenceTable } from "./reference_table.ts";
import type { Resource, Support } from "./resource.ts";
import type { ServedSession } from "./served_session.ts";
import type { Tickets } from "./tickets.ts";

/** What it takes to send a server's resources elsewhere. */
export interface Exporter {
  readonly domain: Domain;
  readonly setup: { readonly id: number };
  /** For those that are sent other than in a reply. */
  readonly ownTickets: Tickets;
  /** The table of `to`, if that is a channel of this server's to a client. */
  tableOf(to: Destination): ReferenceTable | undefined;
  /** Lets the composer introduce a process that is being sent one of this server's handles. */
  vouch(to: number): void;
}

/**
 * A server's handle to a resource of its own. It is no holder: it keeps the resource alive only
 * while it is on loan to a running handler.
 */
export class OwnReference implements Received, Callee {
  readonly kind = "handle";
  readonly bound = true;
  readonly #server: Exporter;
  #stub: object | undefined;
  #lent = false;

  constructor(server: Exporter, readonly resource: Resource, readonly session: ServedSession) {
    this.#server = server;
  }

  get type(): string {
    return this.resource.definition.name;
  }

  bind(methods: Interface): object {
    return this.#stub ??= createStub(this, methods);
  }

  lend(): this {
    this.#lent = true;
    this.resource.pin();
    return this;
  }

  endLoan(): void {
    if (this.#lent) this.resource.unpin();
    this.#lent = false;
  }

  keep(): void {}
  dispose(): void {}

  check(): void {
    if (this.resource.revive()) return;
    throw badHandle(
      `this ${this.type} was freed or deleted; to send its object again, give it again`,
    );
  }

  pass(to: Destination, tickets: Ticket[]): Row {
    const { resource, session, type } = this;
    const server = this.#server;
    let row: Row;
    const table = server.tableOf(to);
    if (table) {
      row = ["given", table.add(resource, session).id, "handle", type, resource.space.id];
    } else {
      const number = server.domain.nextTicket();
      server.ownTickets.issue(number, { target: resource, session, to: to.process });
      tickets.push({
        number,
        issue: () => server.vouch(to.process),
        withdraw: () => server.ownTickets.withdraw(number),
      });
      row = ["ticket", server.setup.id, number, "handle", type];
    }
    session.unreserve(this);
    return row;
  }

  /** The owner calls as any holder would, through a channel, so the same checks apply. */
  async call(method: Signature, input: unknown, options?: CallOptions): Promise<unknown> {
    const receipt = await this.#borrow();
    return await receipt.call(method, input, options).finally(() => receipt.endLoan());
  }

  async *stream(method: Signature, input: unknown, options?: CallOptions): AsyncGenerator<unknown> {
    const receipt = await this.#borrow();
    try {
      yield* receipt.stream(method, input, options);
    } finally {
      receipt.endLoan();
    }
  }

  async #borrow(): Promise<Received & Callee> {
    this.check();
    const { domain, setup } = this.#server;
    const tickets: Ticket[] = [];
    this.pass({ process: domain.setup.process, serverId: setup.id }, tickets);
    try {
      const connection = await domain.connections.reach(setup.id);
      const { signal } = new AbortController();
      return await connection.claim(domain.setup.process, tickets[0].number, signal) as
        & Received
        & Callee;
    } finally {
      tickets[0].withdraw();
    }
  }
}

/** What is behind a handle that a plugin names in `maps`. */
export function supportOf(handle: unknown): Support {
  const reference = referenceOf(handle);
  if (reference instanceof OwnReference) return reference.resource;
  if (!(reference instanceof Receipt) || reference.kind !== "handle") {
    throw new TypeError("only a handle can be mapped to");
  }
  reference.check();
  return reference;
}
