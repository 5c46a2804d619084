import type { PdSetup } from "../../schemas/control.ts";
import { BackgroundTimers } from "../base/background_timers.ts";
import { Tracer } from "../base/tracer.ts";
import type { ComposerLink } from "../wire/composer_link.ts";
import { DeadUses } from "./dead_uses.ts";
import type { Domain } from "./domain.ts";
import { RdeReceipts } from "./rde_receipts.ts";
import { receiveInReply } from "./receive.ts";
import { ServerConnections } from "./server_connections.ts";

export function createDomain(setup: PdSetup, composer: ComposerLink, log: Domain["log"]): Domain {
  let tickets = 0;
  const timers = new BackgroundTimers();
  const deadUses = new DeadUses(timers, (reason) => composer.note({ type: "failing", reason }));
  const tracer = setup.tracing &&
    new Tracer(
      setup.tracing,
      timers,
      (spans, dropped) => composer.note({ type: "spans", spans, dropped }),
    );
  const shared = { composer, timers, tracer, deadUses, nextTicket: () => ++tickets };
  const connections = new ServerConnections({
    ...shared,
    endsByItself: setup.main?.script === true && setup.servers.length === 0,
    receive: (sender, row) => receiveInReply(domain, sender, row),
  });
  const domain: Domain = {
    ...shared,
    setup,
    log,
    connections,
    rdeReceipts: new RdeReceipts(composer),
  };
  return domain;
}
