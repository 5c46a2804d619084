/**
 * A spare rehearses a job before it gets one, since the first run of any code is many times slower
 * than the next. The rehearsal has its own tables, no composer, and code of ours alone.
 */
import { Socket } from "node:net";
import type { PdSetup, ServerSetup } from "../../schemas/control.ts";
import type { ServerContext } from "../../plugins/sdk/define_server.ts";
import { cancelled } from "../base/errors.ts";
import { createDomain } from "../client/create_domain.ts";
import { JOB_AS_CALLED, type JobSession } from "../client/job_protocol.ts";
import { Receipt } from "../client/receipt.ts";
import { acceptClient } from "../server/accept_client.ts";
import { HostedServer } from "../server/hosted_server.ts";
import { Load } from "../server/load.ts";
import { Scheduler } from "../server/scheduler.ts";
import { serverApi } from "../server/server_api.ts";
import { ComposerLink } from "../wire/composer_link.ts";
import { memoryPair } from "../wire/transport.ts";
import { jobServer } from "./job_server.ts";

const CODE = "export default async ({ input }: { input: object }): Promise<object> => input;";
const NAME = "rehearsal";
const identity = { pd: NAME, sid: NAME, capabilities: [] };
const SERVER: ServerSetup = {
  id: 0,
  name: NAME,
  bundle: "",
  sessions: "unsharable",
  priority: 0,
  mayPanic: false,
  workers: 0,
};
const SETUP: PdSetup = {
  ...{ process: 0, identity, args: [], servers: [SERVER], delegable: [] },
  ...{ job: { rdes: [NAME] }, exitWhenIdle: false, graceMs: 0, memoryBytes: 0 },
};

export async function warmUp(): Promise<void> {
  new Socket().destroy();
  const nobody = new ComposerLink({ send: () => Promise.resolve(), receive() {} }, () => {});
  const domain = createDomain(SETUP, nobody, () => {});
  const definition = jobServer({ domain, stopping: new AbortController().signal, finish() {} });
  const shared = { scheduler: new Scheduler([0]), load: new Load(0) };
  const server = new HostedServer(domain, SERVER, definition, shared);
  await server.start({ server: serverApi(server, () => {}) } as ServerContext);
  await server.grant(1, 0, {});

  const [near, far] = memoryPair();
  acceptClient(server, { process: 1, identity, transport: far });
  const connection = domain.connections.over(near, { serverId: 0, name: NAME, process: 0 });
  const { hold } = await connection.open([JOB_AS_CALLED.name, JOB_AS_CALLED.version, 0]);
  const job = new Receipt(hold).bind(JOB_AS_CALLED) as JobSession;
  await Promise.all([job.load(CODE), job.start({ list: [1, "a"] }), job.result().next()]);
  connection.close(cancelled("the rehearsal is over"));
  domain.timers.close();
}
