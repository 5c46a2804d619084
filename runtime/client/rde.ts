import { type Interface, REFERENCE } from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { ConnectOptions, Directory, Rde } from "../../plugins/sdk/client.ts";
import type { Protocol } from "../../plugins/sdk/define_protocol.ts";
import { asFailedCall } from "../base/errors.ts";
import type { Domain } from "./domain.ts";
import type { Destination, Received, Row, Ticket } from "../wire/transfer.ts";
import { connect } from "./connect.ts";

/** An entry of this PD's directory. The composer keeps the directory; this is only its name. */
export class RdeReference implements Received {
  readonly kind = "rde";
  readonly bound = true;

  constructor(readonly domain: Domain, readonly name: string) {}

  bind(protocol: Interface): Rde {
    const rde = {
      name: this.name,
      connect: (options?: ConnectOptions) => this.connect(protocol, options),
      drop: () => this.drop(),
    };
    return Object.defineProperty(rde, REFERENCE, { value: this }) as Rde;
  }

  connect(protocol: Interface, options?: ConnectOptions): Promise<object> {
    return connect(
      this.domain,
      { rde: this.name, protocol, declared: !this.name.includes("#") },
      options,
    );
  }

  drop(receipt?: object): Promise<void> {
    const { name, domain: { composer, connections, rdeReceipts } } = this;
    return rdeReceipts.drop(name, receipt, async () => {
      connections.routes.delete(name);
      for (const connection of connections.all()) connection.dependence.flush();
      await composer.request("drop", { rde: name });
      connections.routes.delete(name);
    });
  }

  check(_to: Destination): void {
    if (this.domain.setup.delegable.includes(this.name)) return;
    const message =
      `the RDE "${this.name}" cannot be passed on, as it is not marked delegate: true`;
    throw new CallError("PERMISSION_DENIED", message);
  }

  pass(to: Destination, tickets: Ticket[]): Row {
    return this.offer(this.name, to, tickets);
  }

  /** It stays in the directory until it is dropped, so there is no loan to end or extend. */
  keep(): void {}
  endLoan(): void {}

  protected offer(rde: string | number, to: Destination, tickets: Ticket[]): Row {
    const { composer } = this.domain;
    const ticket = this.domain.nextTicket();
    tickets.push({
      number: ticket,
      issue: () => composer.note({ type: "offer", ticket, to: to.process, rde }),
      withdraw: () => composer.note({ type: "withdraw", ticket }),
    });
    return ["rde", ticket];
  }
}

/** One receipt of an RDE that came in a message. It goes at once if no plugin gets to see it. */
export class ReceivedRde extends RdeReference {
  #seen = false;

  override keep(): void {
    this.#seen = true;
  }

  override endLoan(): void {
    if (!this.#seen) this.drop().catch(() => {});
  }

  override connect(protocol: Interface, options?: ConnectOptions): Promise<object> {
    if (this.domain.rdeReceipts.has(this.name, this)) return super.connect(protocol, options);
    return Promise.reject(
      asFailedCall(new CallError("NOT_FOUND", `the RDE "${this.name}" was dropped`)),
    );
  }

  override drop(): Promise<void> {
    return super.drop(this);
  }
}

/** An RDE to one of this PD's own servers, which exists only to be sent. */
export class Endpoint extends RdeReference {
  constructor(domain: Domain, name: string, readonly server: number) {
    super(domain, name);
  }

  override check(to: Destination): void {
    if (to.serverId !== undefined) return;
    throw new CallError(
      "PERMISSION_DENIED",
      "an endpoint may go only to a server, not to a client",
    );
  }

  override pass(to: Destination, tickets: Ticket[]): Row {
    return this.offer(this.server, to, tickets);
  }
}

export function createDirectory(domain: Domain): Directory {
  return {
    list: async () => (await domain.composer.request("directory", {})).value,
    services: async (rde) => (await domain.composer.request("services", { rde })).value,
    status: async (rde) => (await domain.composer.request("status", { rde })).value,
    get: <P extends Protocol>(name: string, protocol: P) =>
      new RdeReference(domain, name).bind(protocol) as Rde<P>,
  };
}
