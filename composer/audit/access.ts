/**
 * Which servers each PD can call, if every other PD helps it. No PD's code is trusted to keep a
 * handle to itself, so only the description, the schemas and the policies set bounds.
 */
import type { PdPlan, Plan, ServerPlan } from "../plan/plan.ts";
import { identitiesAt, withInstanceServers } from "./instances.ts";
import { type OpenMethod, openMethods } from "./methods.ts";

/** How a PD comes to call a server. All but `rde` and `spawn` need another PD's help. */
export type Route = "rde" | "spawn" | "delegated" | "endpoint" | "session" | "handle";

export interface Access {
  server: ServerPlan;
  route: Route;
  /** The PD that can send the RDE, for `delegated` and `endpoint`. */
  from?: string;
  /** The template whose instance makes the call, if the PD does not make it itself. */
  template?: string;
  methods: OpenMethod[];
}

export class AccessGraph {
  /** Its PDs and servers are the ones that the methods take and give. */
  readonly plan: Plan;
  readonly #pds = new Map<string, PdPlan>();
  readonly #hosts = new Map<string, { server: ServerPlan; pd: PdPlan }>();
  /** By PD and then server: the RDEs that it has or can be sent, whether or not they admit it. */
  readonly #routes = new Map<PdPlan, Map<ServerPlan, Pick<Access, "route" | "from">>>();
  readonly #methods = new Map<PdPlan, Map<ServerPlan, OpenMethod[] | undefined>>();
  /** Each PD's circle: the PDs between which a message can be relayed, in either direction. */
  readonly #circles = new Map<PdPlan, PdPlan[]>();
  readonly #sent = new Map<PdPlan, Set<string>>();

  constructor(plan: Plan) {
    const { pds } = this.plan = withInstanceServers(plan);
    for (const pd of pds) {
      this.#pds.set(pd.name, pd);
      for (const server of pd.servers) this.#hosts.set(server.name, { server, pd });
      this.#routes.set(pd, new Map());
      this.#methods.set(pd, new Map());
      this.#circles.set(pd, [pd]);
    }
    for (const pd of pds) {
      for (const rde of pd.rdes) {
        const server = this.server(rde.server);
        this.#route(pd, server, { route: "rde" });
        // Even if the policy refuses it: a server that wants to talk need not enforce its policy.
        this.#join(pd, this.hostOf(server));
      }
      for (const template of this.templatesOf(pd)) {
        for (const server of template.servers) this.#route(pd, server, { route: "spawn" });
        this.#join(pd, template);
      }
    }
    for (const pd of pds) this.#delegate(pd);
    for (const pd of pds) this.#exchangeEndpoints(pd);
  }

  pd(name: string): PdPlan {
    return this.#pds.get(name)!;
  }

  server(name: string): ServerPlan {
    return this.#hosts.get(name)!.server;
  }

  hostOf(server: ServerPlan): PdPlan {
    return this.#hosts.get(server.name)!.pd;
  }

  templatesOf({ spawns = [] }: PdPlan): PdPlan[] {
    return spawns.map((name) => this.pd(name));
  }

  /** The PD and its templates: it chooses their code, so it has all that they have. */
  actorsOf(pd: PdPlan): PdPlan[] {
    return [pd, ...this.templatesOf(pd)];
  }

  /** The servers that `pd` can connect to. */
  connectsOf(pd: PdPlan): Access[] {
    return this.#asEachActor(pd, (actor) => this.#connects(actor));
  }

  /** The servers whose handles or sessions can be relayed to `pd`, whether or not they admit it. */
  passableTo(pd: PdPlan): ServerPlan[] {
    return this.#circles.get(pd)!.flatMap(({ servers }) => servers).filter(isPassable);
  }

  /** What `pd` can do with a handle or session of `server` that it was passed. */
  passed(pd: PdPlan, server: ServerPlan): Access[] {
    return this.#asEachActor(pd, (actor) => this.#passed(actor, server));
  }

  /** Each server that `pd` can call, by the most direct route; then the same for its templates. */
  accessOf(pd: PdPlan): Access[] {
    const passable = this.passableTo(pd);
    return this.#asEachActor(pd, (actor) => [
      ...this.#connects(actor),
      ...passable.filter((server) => !this.#routes.get(actor)!.has(server))
        .filter((server) => this.hostOf(server) !== actor)
        .flatMap((server) => this.#passed(actor, server)),
    ]);
  }

  /** The other PDs that can hold an RDE, a session or a handle of `host`, even one of no use. */
  holdersOf(host: PdPlan): PdPlan[] {
    const holds = (pd: PdPlan, server: ServerPlan) =>
      this.#routes.get(pd)!.has(server) || (isPassable(server) && this.#open(pd, server));
    return this.#circles.get(host)!
      .filter((pd) => pd !== host && host.servers.some((server) => holds(pd, server)));
  }

  #asEachActor(pd: PdPlan, accessOf: (actor: PdPlan) => Access[]): Access[] {
    return this.actorsOf(pd).flatMap((actor) =>
      actor === pd
        ? accessOf(actor)
        : accessOf(actor).map((all) => ({ ...all, template: actor.name }))
    );
  }

  #connects(pd: PdPlan): Access[] {
    return [...this.#routes.get(pd)!].flatMap(([server, how]) => {
      const methods = this.#open(pd, server);
      return methods ? [{ server, ...how, methods }] : [];
    });
  }

  #passed(pd: PdPlan, server: ServerPlan): Access[] {
    const open = this.#open(pd, server);
    if (open && server.sessions === "global") return [{ server, route: "session", methods: open }];
    const methods = open?.filter(({ ofResource }) => ofResource) ?? [];
    return methods.length > 0 ? [{ server, route: "handle", methods }] : [];
  }

  /**
   * An RDE is sent in a call, a reply or a spawn, and the copy cannot be passed on. Any PD of the
   * circle that hosts a server can have a handle relayed to another, and so be called by it.
   */
  #delegate(holder: PdPlan): void {
    for (const rde of holder.rdes.filter(({ delegate }) => delegate)) {
      for (const other of this.#circles.get(holder)!) {
        const canTalk = holder.servers.length + other.servers.length > 0 ||
          holder.spawns?.includes(other.name) || other.spawns?.includes(holder.name);
        if (other === holder || !canTalk) continue;
        this.#route(other, this.server(rde.server), { route: "delegated", from: holder.name });
      }
    }
  }

  /** An endpoint goes to a PD that its sender has an RDE to. It is an RDE, so one can come back. */
  #exchangeEndpoints(user: PdPlan): void {
    if (user.servers.every(({ manifest, opaque }) => !opaque && manifest.provides.length === 0)) {
      return;
    }
    const used = [...this.#routes.get(user)!].filter(([, { route }]) => route !== "endpoint");
    for (const host of new Set(used.map(([server]) => this.hostOf(server)))) {
      for (const [from, to] of [[user, host], [host, user]]) {
        for (const server of from.servers) {
          this.#route(to, server, { route: "endpoint", from: from.name });
        }
      }
    }
  }

  #route(pd: PdPlan, server: ServerPlan, how: Pick<Access, "route" | "from">): void {
    const routes = this.#routes.get(pd)!;
    if (routes.has(server) || (how.route !== "rde" && this.hostOf(server) === pd)) return;
    routes.set(server, how);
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
    if (!known.has(server)) {
      const sent = this.#sentBy(this.hostOf(server));
      known.set(server, openMethods(server, identitiesAt(server, pd), sent));
    }
    return known.get(server);
  }

  /** The references that `pd` can put into its calls on its RDEs, and into its spawns. */
  #sentBy(pd: PdPlan): Set<string> {
    let sent = this.#sent.get(pd);
    if (sent) return sent;
    const used = pd.rdes.map(({ server }) => this.server(server));
    const methods = used.flatMap(({ manifest }) => manifest.provides)
      .flatMap((service) => [service, ...service.resources]).flatMap(({ methods }) => methods);
    sent = new Set(methods.flatMap(({ takes }) => takes));
    if (pd.spawns || used.some(({ opaque }) => opaque)) sent.add("any");
    this.#sent.set(pd, sent);
    return sent;
  }
}

function isPassable({ sessions, manifest, opaque }: ServerPlan): boolean {
  return opaque || sessions === "global" ||
    manifest.provides.some(({ resources }) => resources.length > 0);
}
