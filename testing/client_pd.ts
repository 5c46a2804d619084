/** A PD whose main does nothing but hand its RDEs to the test. */
import type { PdPlan, Plan, RdePlan } from "../composer/plan/plan.ts";
import { defineMain } from "../plugins/sdk/define_main.ts";
import type { Protocol } from "../plugins/sdk/define_protocol.ts";
import type { Context, Protocols } from "../plugins/sdk/plugin.ts";
import { refuseUnknownOptions } from "../runtime/base/options.ts";
import { emptyPd, localCode } from "./local_pd.ts";
import { unknownName } from "./unknown_name.ts";
import { serversOf } from "./with_fakes.ts";

/** Who a client is to the servers that it calls. */
export interface ClientIdentity {
  /** The name of its PD. The default is `client-1`, `client-2` and so on. */
  name?: string;
  /** It has none by default. */
  capabilities?: string[];
  sid?: string;
  vid?: string;
}

export interface Route {
  /** It can be left out if only one server provides the protocol. */
  server?: string;
  space?: string;
  delegate?: boolean;
}

export const IDENTITY_KEYS = ["name", "capabilities", "sid", "vid"];
export const ROUTE_KEYS = ["server", "space", "delegate"];

export interface ClientOptions<Uses extends Protocols> extends ClientIdentity {
  /** As in `defineMain`. */
  uses: Uses;
  /** Where each key of `uses` leads. By default, to the server of that name or protocol. */
  rdes?: { [Name in keyof NoInfer<Uses>]?: string | Route };
}

export interface ClientPd<Uses extends Protocols> {
  pd: PdPlan;
  main: object;
  /** Set once the PD has started. */
  context?: Context<Uses, undefined>;
}

/** `started` is called once `context` is there. */
export async function clientPd<Uses extends Protocols>(
  plan: Plan,
  options: ClientOptions<Uses> & { name: string },
  started: () => void,
): Promise<ClientPd<Uses>> {
  const { name, capabilities = [], sid = name, vid, uses } = options;
  const main = defineMain({
    uses,
    run(context) {
      client.context = context;
      started();
      return new Promise((resolve) => context.signal.addEventListener("abort", resolve));
    },
  });
  const routes = new Map<string, string | Route | undefined>(Object.entries(options.rdes ?? {}));
  const pd: PdPlan = {
    ...emptyPd(name),
    identity: { pd: name, sid, vid, capabilities: [...capabilities] },
    main: await localCode(main),
    rdes: Object.entries(uses).map(([key, protocol]) => {
      const route = routes.get(key) ?? {};
      if (typeof route !== "string") refuseUnknownOptions(`rdes.${key}`, route, ROUTE_KEYS);
      return rdeOf(plan, { key, protocol }, typeof route === "string" ? { server: route } : route);
    }),
  };
  const client: ClientPd<Uses> = { pd, main };
  return client;
}

function rdeOf(
  plan: Plan,
  { key, protocol }: { key: string; protocol: Protocol },
  { server, space, delegate = false }: Route,
): RdePlan {
  const servers = serversOf(plan).filter(({ anonymous }) => !anonymous);
  const names = servers.map(({ name }) => name);
  if (server !== undefined && !names.includes(server)) throw unknownName("server", server, names);
  const providers = servers
    .filter(({ manifest }) => manifest.provides.some(({ name }) => name === protocol.name))
    .map(({ name }) => name);
  server ??= providers.length === 1 ? providers[0] : providers.find((name) => name === key);
  if (server !== undefined) return { name: key, server, space, delegate };
  throw new Error(
    providers.length === 0
      ? `no server provides ${protocol.name}`
      : `${providers.join(" and ")} provide ${protocol.name}, so name one as the server`,
  );
}
