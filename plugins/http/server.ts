/** `std:http`: chosen methods of this PD's RDEs, as JSON over HTTP. */
import { defineServer } from "bulkhead";
import { refuseWorkers } from "../common/refuse_workers.ts";
import { config } from "./config.ts";
import { gateway } from "./gateway.ts";
import { http } from "./mod.ts";
import { resolveRoutes } from "./routes.ts";

/** How long open requests get when the server stops. A stream may never end by itself. */
const DRAIN_MS = 1000;

export default defineServer({
  provides: { http },
  usesDirectory: true,
  config,

  async init({ config, directory, server }) {
    refuseWorkers(server);
    const routes = await resolveRoutes(config.routes, directory);
    const listener = Deno.serve(
      { hostname: config.host, port: config.port, onListen() {} },
      gateway(routes, { config, title: server.name }),
    );
    server.onStop(() =>
      Promise.race([listener.shutdown(), new Promise((wake) => setTimeout(wake, DRAIN_MS))])
    );
    const { hostname, port } = listener.addr;
    const url = `http://${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
    console.log(`listening on ${url}`);
    return { http: () => ({ url: () => url }) };
  },
});
