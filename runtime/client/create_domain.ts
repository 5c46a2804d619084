import type { PdSetup } from "../../schemas/control.ts";
import { BackgroundTimers } from "../base/background_timers.ts";
import type { ComposerLink } from "../wire/composer_link.ts";
import type { Domain } from "./domain.ts";
import { RdeReceipts } from "./rde_receipts.ts";
import { receiveInReply } from "./receive.ts";
import { ServerConnections } from "./server_connections.ts";

export function createDomain(setup: PdSetup, composer: ComposerLink): Domain {
  let tickets = 0;
  const shared = { composer, timers: new BackgroundTimers(), nextTicket: () => ++tickets };
  const connections = new ServerConnections({
    ...shared,
    endsByItself: setup.main?.script === true && setup.servers.length === 0,
    receive: (sender, row) => receiveInReply(domain, sender, row),
  });
  const domain: Domain = { ...shared, setup, connections, rdeReceipts: new RdeReceipts(composer) };
  return domain;
}
