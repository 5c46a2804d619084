/**
 * What another node may ask of this one. Each request is made as its shadow, through the code that
 * answers local PDs, and is held to this node's own copy of the description.
 */
import { LIMITS } from "../../../schemas/limits.ts";
import type { NodeMessage, NodeRequest } from "../../../schemas/nodes.ts";
import { AccessGraph } from "../../audit/access.ts";
import type { Depth, Plan } from "../../plan/plan.ts";
import { RequestError } from "../../sandbox/pd_link.ts";
import { cleanUp } from "../live_cleanup.ts";
import { takeNote } from "../notes.ts";
import type { Registry } from "../registry.ts";
import type { Requests } from "../requests.ts";
import type { Instance, LiveServer, Rde } from "../unit.ts";
import type { Mirror } from "./mirror.ts";
import { NODE_AWAY, type NodeSession } from "./node_session.ts";

type Request<Type> = Extract<NodeRequest, { type: Type }>;
type Message<Type> = Extract<NodeMessage, { type: Type }>;

export interface InboundNeeds {
  registry: Registry;
  requests: Requests;
  plan(): Plan;
  /** The remote processes that each local server has sent an endpoint to. */
  endpointsSent: WeakMap<LiveServer, WeakSet<Instance>>;
}

export class Inbound {
  readonly #needs: InboundNeeds;
  readonly #graphs = new WeakMap<Plan, AccessGraph>();

  constructor(needs: InboundNeeds) {
    this.#needs = needs;
  }

  /** Rejects with a `RequestError` for the node, or with a `Breach`. */
  async answer(mirror: Mirror, session: NodeSession, request: NodeRequest): Promise<unknown> {
    const { requests } = this.#needs;
    switch (request.type) {
      case "connect":
        return await this.#connect(speaker(mirror, request.client), request.rde);
      case "reach":
        return await this.#reach(speaker(mirror, request.client), session, request);
      case "panic": {
        const { server, client, reason } = request;
        if (!this.#local(client)) return;
        await requests.answer(speaker(mirror, request.from), {
          type: "panic",
          id: 0,
          server,
          client,
          reason,
        });
        return;
      }
      case "release": {
        const { registry } = this.#needs;
        const servers = request.servers.filter((id) =>
          registry.servers.get(id)?.instance.unit.role.node === mirror.node
        );
        const waitMs = Math.min(request.waitMs, LIMITS.actionMs);
        return await this.#local(request.process)?.link.ask({ type: "release", servers, waitMs }) ??
          [];
      }
      case "sync":
        return;
      case "cleanup":
        return await this.#cleanUp(mirror, request);
      case "model": {
        const instance = this.#local(request.process);
        if (!instance) throw gone();
        return await instance.link.ask({ type: request.type });
      }
    }
  }

  /** Throws a `Breach` for what no honest node sends. */
  note(mirror: Mirror, note: Message<"drop" | "vouch" | "offer" | "withdraw">): void {
    const { registry, requests } = this.#needs;
    const from = mirror.own(note.from);
    if (!from) return;
    if (note.type === "drop") requests.answer(from, { type: "drop", id: 0, rde: note.rde });
    else if (note.type === "vouch") this.#vouch(from, note);
    else takeNote(registry, from, note);
  }

  async #connect(client: Instance, given: Request<"connect">["rde"]): Promise<unknown> {
    const { registry, requests } = this.#needs;
    if (!client.directory.has(given.name)) {
      client.directory.set(given.name, this.#received(client, given));
    }
    try {
      return (await requests.answer(client, { type: "connect", id: 0, rde: given.name })).value;
    } catch (error) {
      throw registry.stopping ? new RequestError(NODE_AWAY, "its node is stopping") : error;
    }
  }

  /** An RDE that the description does not give the client, but lets another PD send it. */
  #received(
    client: Instance,
    { name, server, space, endpoint: id }: Request<"connect">["rde"],
  ): Rde {
    const { registry, endpointsSent } = this.#needs;
    const refused = new RequestError(
      "PERMISSION_DENIED",
      `${client.unit.name} can have no such RDE`,
    );
    for (const { name, endpoint } of client.directory.values()) {
      if (endpoint && !registry.servers.has(endpoint.id)) client.directory.delete(name);
    }
    if (client.directory.size >= client.unit.pd.rdes.length + LIMITS.receivedRdes) throw refused;
    if (id !== undefined) {
      const endpoint = registry.servers.get(id);
      if (!endpoint) {
        throw new RequestError("NOT_FOUND", `the RDE "${name}" was removed with its server`);
      }
      if (!endpointsSent.get(endpoint)?.has(client)) throw refused;
      return { name, server: endpoint.plan.name, delegate: false, endpoint };
    }
    const graph = this.#graph();
    const pd = graph.pd(client.unit.pd.name);
    const isDelegable = graph.plan.pds.flatMap(({ rdes }) => rdes)
      .some((rde) => rde.delegate && rde.server === server && rde.space === space);
    if (!isDelegable || !graph.connectsOf(pd).some((access) => access.server.name === server)) {
      throw refused;
    }
    return { name, server, space, delegate: false };
  }

  async #reach(client: Instance, session: NodeSession, request: Request<"reach">): Promise<void> {
    const server = this.#needs.registry.servers.get(request.server);
    if (!server || server.instance.unit.role.node) throw gone();
    const { socket } = await this.#needs.requests.answer(client, {
      type: "reach",
      id: 0,
      server: server.id,
    });
    session.attach(request.channel, { socket: socket!, process: client.id });
  }

  /** The server's node and the receiver's node each hear of it, and check what they can see. */
  async #vouch(from: Instance, note: Message<"vouch">): Promise<void> {
    const { registry } = this.#needs;
    const find = () => registry.servers.has(note.server) && registry.instances.get(note.to);
    const to = await registry.changes.until(find, LIMITS.claimMs / 2);
    const server = registry.servers.get(note.server);
    if (!to || !server || to.phase === "ended") return;
    const [hasServer, hasReceiver] = [server.instance, to].map(({ unit }) => !unit.role.node);
    if (hasServer && !server.clients.has(from) || hasReceiver && !from.peers.has(to)) return;
    to.reachable.add(server);
    to.changes.notify();
  }

  async #cleanUp(mirror: Mirror, { pds, spaces }: Request<"cleanup">): Promise<void> {
    const { registry } = this.#needs;
    if (registry.stopping) return;
    const { pdDepth, spaceDepth } = registry.plan.cleanup;
    const fromPds = pds.map(([name, depth]) => {
      const unit = mirror.units.get(name);
      return unit &&
        cleanUp(registry, unit, { policy: { pdDepth: least(depth, pdDepth), spaceDepth: 0 } });
    });
    const fromSpaces = spaces.map(([id, number, depth]) => {
      const space = registry.servers.get(id)?.spaces.get(number);
      const unit = space?.server.instance.unit;
      const policy = { pdDepth: 0, spaceDepth: least(depth, spaceDepth) };
      return unit?.role.node === mirror.node &&
        cleanUp(registry, unit, { policy, spaces: [space!] });
    });
    await Promise.all([...fromPds, ...fromSpaces]);
  }

  #local(id: number): Instance | undefined {
    const instance = this.#needs.registry.instances.get(id);
    return instance?.unit.role.node ? undefined : instance;
  }

  #graph(): AccessGraph {
    const plan = this.#needs.plan();
    if (!this.#graphs.has(plan)) this.#graphs.set(plan, new AccessGraph(plan));
    return this.#graphs.get(plan)!;
  }
}

function speaker(mirror: Mirror, id: number): Instance {
  const instance = mirror.own(id);
  if (instance && instance.phase !== "ended") return instance;
  throw new RequestError("CANCELLED", "the PD that asked has gone");
}

function gone(): RequestError {
  return new RequestError("SERVER_TERMINATED", "it has ended");
}

function least(a: Depth, b: Depth): Depth {
  return a === "all" ? b : b === "all" ? a : Math.min(a, b);
}
