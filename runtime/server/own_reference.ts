import type { Interface } from "../../plugins/sdk/brands.ts";
import { type Callee, createStub, type Signature } from "../client/stub.ts";
import type { CallOptions } from "../../plugins/sdk/client.ts";
import { badHandle } from "../base/errors.ts";
import type { Destination, Received, Row, Ticket } from "../transfer.ts";
import type { Resource } from "./resource.ts";
import type { ServedSession } from "./served_session.ts";

/**
 * A server's handle to a resource of its own. It is no holder: it keeps the resource alive only
 * while it is on loan to a running handler.
 */
export class OwnReference implements Received, Callee {
  readonly kind = "handle";
  readonly bound = true;
  #stub: object | undefined;
  #lent = false;

  constructor(readonly resource: Resource, readonly session: ServedSession) {}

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
    const { server } = session;
    let row: Row;
    const client = server.clients.get(to.process);
    if (client === to) {
      row = ["given", client.grips.add(resource, session).id, "handle", type, resource.space.id];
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
    const { domain, setup } = this.session.server;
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
