/** `std:http`: chosen methods of this PD's RDEs, over HTTP. */
import { defineServer } from "bulkhead";
import { hostAndPort } from "../../schemas/hosts.ts";
import { listenProblems } from "../common/http_access.ts";
import { refuseWorkers } from "../common/refuse_workers.ts";
import { config } from "./config.ts";
import { Gateway } from "./gateway.ts";
import { healthCheck } from "./health.ts";
import { http } from "./mod.ts";
import { RouteTable } from "./route_table.ts";
import { routeProblems } from "./routes.ts";

export default defineServer({
  provides: { http },
  usesDirectory: true,
  config,

  checkConfig: ({ config, rdes, permissions }) => [
    ...listenProblems(config, permissions),
    ...routeProblems(config.routes, rdes),
  ],

  async init({ config, directory, server }) {
    refuseWorkers(server);
    const table = await RouteTable.open(config.routes, directory);
    const health = config.health === undefined ? undefined : await healthCheck(directory);
    const gateway = new Gateway({ config, table, server, health });
    const listener = Deno.serve(
      { hostname: config.host, port: config.port, onListen() {} },
      (request) => gateway.handle(request),
    );
    server.onStop(async (signal) => {
      const timeUp = new Promise((wake) => signal.addEventListener("abort", wake));
      await Promise.race([listener.shutdown(), signal.aborted || timeUp]);
      const cut = gateway.openRoutes();
      if (cut.length === 0) return;
      const what = `${cut.length} open ${cut.length === 1 ? "request" : "requests"}`;
      console.error(`limits.shutdown cut ${what}: ${[...new Set(cut)].join(", ")}`);
    });
    const url = `http://${hostAndPort(listener.addr.hostname, listener.addr.port)}`;
    console.log(`listening on ${url}`);
    return { http: () => ({ url: () => url }) };
  },
});
