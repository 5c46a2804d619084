/**
 * Which servers each PD can call under its own identity, if every other PD helps it. No PD's code
 * is trusted to keep a handle to itself, so only the description and the policies set bounds.
 */
import type { PdPlan, Plan, ServerPlan } from "../plan/plan.ts";
import { type OpenMethod, openMethods } from "./methods.ts";

/** How a PD comes to call a server. All but `rde` need another PD to send it something. */
export type Route = "rde" | "delegated" | "endpoint" | "session" | "handle";

export interface Access {
  server: ServerPlan;
  route: Route;
  /** The PD that can send the RDE, for `delegated` and `endpoint`. */
  from?: string;
  methods: OpenMethod[];
}

export class AccessGraph {
  readonly #hosts = new Map<string, { server: ServerPlan; pd: PdPlan }>();
  /** By PD and then server: the ways to connect. */
  readonly #connects = new Map<PdPlan, Map<ServerPlan, Access>>();
  readonly #methods = new Map<PdPlan, Map<ServerPlan, OpenMethod[] | undefined>>();
  /** Each PD's circle: the PDs between which a message can be relayed, in either direction. */
  readonly #circles = new Map<PdPlan, PdPlan[]>();

  constructor({ pds }: Plan) {
    for (const pd of pds) {
      for (const server of pd.servers) this.#hosts.set(server.name, { server, pd });
      this.#connects.set(pd, new Map());
      this.#methods.set(pd, new Map());
      this.#circles.set(pd, [pd]);
    }
    for (const pd of pds) {
      for (const rde of pd.rdes) {
        const server = this.server(rde.server);
        this.#connect(pd, server, { route: "rde" });
        // Even if the policy refuses it: a server that wants to talk need not enforce its policy.
        this.#join(pd, this.hostOf(server));
      }
    }
    for (const pd of pds) this.#delegate(pd);
    for (const pd of pds) this.#exchangeEndpoints(pd);
  }

  server(name: string): ServerPlan {
    return this.#hosts.get(name)!.server;
  }

  hostOf(server: ServerPlan): PdPlan {
    return this.#hosts.get(server.name)!.pd;
  }

  /** The servers that `pd` can connect to. */
  connectsOf(pd: PdPlan): Access[] {
    return [...this.#connects.get(pd)!.values()];
  }

  /** The servers whose handles or sessions can be relayed to `pd`, whether or not they admit it. */
  passableTo(pd: PdPlan): ServerPlan[] {
    return this.#circles.get(pd)!.flatMap(({ servers }) => servers).filter((server) =>
      server.sessions === "global" ||
      server.manifest.provides.some(({ resources }) => resources.length > 0)
    );
  }

  /** What `pd` can do with a handle or session of `server` that it was passed, if anything. */
  passed(pd: PdPlan, server: ServerPlan): Access | undefined {
    const open = this.#open(pd, server);
    if (open && server.sessions === "global") return { server, route: "session", methods: open };
    const methods = open?.filter(({ ofResource }) => ofResource) ?? [];
    return methods.length > 0 ? { server, route: "handle", methods } : undefined;
  }

  /** Each server that `pd` can call, by the most direct route. */
  accessOf(pd: PdPlan): Access[] {
    const connects = this.#connects.get(pd)!;
    const others = this.passableTo(pd)
      .filter((server) => !connects.has(server) && this.hostOf(server) !== pd);
    return [...connects.values(), ...others.flatMap((server) => this.passed(pd, server) ?? [])];
  }

  /** The other PDs that can call one of `host`'s servers. */
  callersOf(host: PdPlan): PdPlan[] {
    return this.#circles.get(host)!.filter((other) => other !== host && this.#calls(other, host));
  }

  /**
   * An RDE is sent in a call or a reply, and the copy cannot be passed on. Any PD of the circle that
   * hosts a server can have a handle relayed to another, and so be called by it.
   */
  #delegate(holder: PdPlan): void {
    for (const rde of holder.rdes.filter(({ delegate }) => delegate)) {
      for (const other of this.#circles.get(holder)!) {
        if (other === holder || holder.servers.length + other.servers.length === 0) continue;
        this.#connect(other, this.server(rde.server), { route: "delegated", from: holder.name });
      }
    }
  }

  /** An endpoint goes to a PD that its sender has an RDE to. It is an RDE, so one can come back. */
  #exchangeEndpoints(user: PdPlan): void {
    if (user.servers.every(({ manifest }) => manifest.provides.length === 0)) return;
    const used = [
      ...user.rdes.map(({ server }) => this.server(server)),
      ...this.connectsOf(user).filter(({ route }) => route === "delegated").map(({ server }) =>
        server
      ),
    ];
    for (const host of new Set(used.map((server) => this.hostOf(server)))) {
      for (const [from, to] of [[user, host], [host, user]]) {
        for (const server of from.servers) {
          this.#connect(to, server, { route: "endpoint", from: from.name });
        }
      }
    }
  }

  #calls(client: PdPlan, { servers }: PdPlan): boolean {
    return servers.some((server) =>
      this.#connects.get(client)!.has(server) || this.passed(client, server)
    );
  }

  #connect(pd: PdPlan, server: ServerPlan, how: Pick<Access, "route" | "from">): void {
    const connects = this.#connects.get(pd)!;
    const methods = this.#open(pd, server);
    if (!methods || connects.has(server)) return;
    if (how.route !== "rde" && this.hostOf(server) === pd) return;
    connects.set(server, { server, ...how, methods });
  }

  #join(...pair: [PdPlan, PdPlan]): void {
    const [small, large] = pair.map((pd) => this.#circles.get(pd)!)
      .sort((a, b) => a.length - b.length);
    if (small === large) return;
    for (const pd of small) {
      large.push(pd);
      this.#circles.set(pd, large);
    }
  }

  #open(pd: PdPlan, server: ServerPlan): OpenMethod[] | undefined {
    const known = this.#methods.get(pd)!;
    if (!known.has(server)) known.set(server, openMethods(server, pd.identity));
    return known.get(server);
  }
}
