import type { PdSetup } from "../../schemas/control.ts";
import type { BackgroundTimers } from "../base/background_timers.ts";
import type { Tracer } from "../base/tracer.ts";
import type { DeadUses } from "./dead_uses.ts";
import type { RdeReceipts } from "./rde_receipts.ts";
import type { ServerConnections } from "./server_connections.ts";
import type { ComposerLink } from "../wire/composer_link.ts";

/** What all the parts of one PD's runtime share. */
export interface Domain {
  readonly setup: PdSetup;
  readonly composer: ComposerLink;
  readonly connections: ServerConnections;
  readonly rdeReceipts: RdeReceipts;
  readonly deadUses: DeadUses;
  readonly tracer: Tracer | undefined;
  readonly timers: BackgroundTimers;
  /** For the details of a failure, which go to the log and never to a client. */
  log(...details: unknown[]): void;
  /** Numbers the next ticket. They only go up, so an owner can tell a late one from a used one. */
  nextTicket(): number;
}
