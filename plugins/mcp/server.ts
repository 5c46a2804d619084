/** `std:mcp`: the methods of this PD's RDEs, as a model's tools. */
import { defineServer } from "bulkhead";
import { refuseWorkers } from "../common/refuse_workers.ts";
import { config, configProblems } from "./config.ts";
import { Gateway } from "./gateway.ts";
import { mcp } from "./mod.ts";
import { serveOnHttp, serveOnStdio } from "./transports.ts";

export default defineServer({
  provides: { mcp },
  usesDirectory: true,
  config,
  checkConfig: configProblems,

  init({ config, directory, spawn, server }) {
    refuseWorkers(server);
    const gateway = new Gateway({ config, directory, spawn, server });
    if (config.transport === "stdio") serveOnStdio(gateway, server);
    const url = config.transport === "http" ? serveOnHttp(gateway, server, config) : null;
    return { mcp: () => ({ url: () => url }) };
  },
});
