/** Takes over those requests and notes of local PDs that concern another node. */
import * as z from "zod";
import type { PdNote, PdRequest, PdState, Route } from "../../../schemas/control.ts";
import { LIMITS } from "../../../schemas/limits.ts";
import type { NodeMessage, NodeRequest } from "../../../schemas/nodes.ts";
import type { PdPlan, Plan } from "../../plan/plan.ts";
import { type Answer, RequestError } from "../../sandbox/pd_link.ts";
import { ownServer, takeNote } from "../notes.ts";
import type { Registry } from "../registry.ts";
import type { Requests } from "../requests.ts";
import type { Instance, LiveServer, Rde, Unit } from "../unit.ts";
import { inTime } from "../work.ts";
import { makerOf } from "./ids.ts";
import type { Mirror } from "./mirror.ts";
import { NODE_AWAY, type NodeSession } from "./node_session.ts";

/** Once one copy has taken a connect, how long the others have. One that is later joins in then. */
const STRAGGLER_MS = 200;
const RETRY_MS = 100;
const BEST_FIRST: PdState[] = ["running", "idle", "starting", "failing", "unreachable"];

const routeSchema = z.object({ server: z.int().nonnegative(), grant: z.int().nonnegative() });

export interface OutboundNeeds {
  node: string;
  registry: Registry;
  requests: Requests;
  mirrors: ReadonlyMap<string, Mirror>;
  plan(): Plan;
  hostOf(server: string): PdPlan | undefined;
  /** The declared units of a server's PD, on each node that it is placed on. */
  copiesOf(server: string): Unit[];
  ask(session: NodeSession, request: NodeRequest): Promise<unknown>;
  say(node: string, message: NodeMessage): void;
  endpointsSent: WeakMap<LiveServer, WeakSet<Instance>>;
}

export class Outbound {
  readonly #needs: OutboundNeeds;
  #turn = Math.floor(Math.random() * 1000);

  constructor(needs: OutboundNeeds) {
    this.#needs = needs;
  }

  /** Gives nothing for a request that concerns this node alone. */
  answer(from: Instance, request: PdRequest): Promise<Answer> | undefined {
    const { requests, mirrors, ask, say } = this.#needs;
    const rde = "rde" in request ? from.directory.get(request.rde) : undefined;
    const elsewhere = rde ? this.#nodesOf(rde).filter((node) => node !== this.#needs.node) : [];
    switch (request.type) {
      case "connect":
        if (elsewhere.length === 0) return;
        return this.#connect(from, rde!).then((value) => ({ value }));
      case "status": {
        if (elsewhere.length === 0) return;
        const states = this.#copies(rde!).map(({ status }) => status);
        return Promise.resolve({
          value: BEST_FIRST.find((state) => states.includes(state)) ?? states[0],
        });
      }
      case "directory": {
        // An RDE comes and goes with its space, of which the news may be on its way.
        const nodes = new Set(from.directory.values().flatMap((rde) => this.#nodesOf(rde)));
        const sessions = [...nodes].flatMap((node) => mirrors.get(node)?.session ?? []);
        const synced = Promise.allSettled(
          sessions.map((session) => ask(session, { type: "sync" })),
        );
        return inTime(synced).then(() => requests.answer(from, request));
      }
      case "drop":
        for (const node of elsewhere) say(node, { type: "drop", from: from.id, rde: request.rde });
        return;
      case "reach":
        return this.#mirrorOf(request.server)?.joined ? this.#reach(from, request) : undefined;
      case "panic":
        return this.#mirrorOf(request.client) && this.#panic(from, request);
    }
  }

  /** Takes the note as usual, and passes on what another node must know of it. */
  note(from: Instance, note: PdNote & { type: "vouch" | "offer" | "withdraw" }): void {
    const { registry, say, endpointsSent } = this.#needs;
    const to = note.type === "withdraw"
      ? from.offers.get(note.ticket)?.to
      : registry.instances.get(note.to);
    takeNote(registry, from, note);
    const node = to?.unit.role.node;
    if (note.type === "vouch") {
      const server = registry.servers.get(note.server);
      if (!server || !to?.reachable.has(server)) return;
      for (const each of new Set([node, server.instance.unit.role.node])) {
        if (each) say(each, { ...note, from: from.id });
      }
      return;
    }
    if (!node) return;
    if (note.type === "withdraw") return say(node, { ...note, from: from.id });
    const offer = from.offers.get(note.ticket);
    if (!offer) return;
    if (typeof note.rde === "number") {
      const server = ownServer(from, note.rde);
      endpointsSent.set(server, (endpointsSent.get(server) ?? new WeakSet()).add(to));
    }
    // The other node cannot know that the sender has dropped the RDE.
    const rde = typeof note.rde === "string" && !offer.rde ? "" : note.rde;
    say(node, { ...note, rde, from: from.id });
  }

  /** Waits for an absent node as it would for a restart: for as long as that PD may take to start. */
  async #connect(from: Instance, rde: Rde): Promise<Route> {
    const { registry } = this.#needs;
    const patience = this.#needs.hostOf(rde.server)?.limits.startup ?? 0;
    for (const deadline = performance.now() + patience;;) {
      if (from.phase === "ended") throw new RequestError("CANCELLED", "the client has gone");
      const copies = this.#candidates(rde);
      this.#turn++;
      try {
        if (copies.length > 0) {
          const route = await this.#connectToAny(from, rde, copies);
          // The news of a copy that became ready meanwhile would come before this stale answer.
          const isStale = this.#candidates(rde)
            .some((unit) => !unit.lazy && unit.instance?.serving && !copies.includes(unit));
          if (isStale && performance.now() < deadline) continue;
          return route;
        }
      } catch (error) {
        const waits = this.#copies(rde).some((unit) => !unit.finished && !copies.includes(unit));
        if ((error as RequestError).code !== NODE_AWAY && !waits) throw error;
      }
      if (rde.endpoint && !registry.servers.has(rde.endpoint.id)) {
        throw new RequestError("NOT_FOUND", `the RDE "${rde.name}" was removed with its server`);
      }
      if (performance.now() >= deadline || from.unit.closed) {
        const nodes = this.#copies(rde).map(({ role }) => role.node ?? this.#needs.node).join(", ");
        const reason = `no node that runs it (${nodes}) can be reached`;
        throw new RequestError(
          "SERVER_TERMINATED",
          `server ${rde.server} has gone: ${reason}`,
          reason,
        );
      }
      await registry.changes.until(() => false, RETRY_MS);
    }
  }

  /** The copies that can take a session now or, failing that, those whose node will say why not. */
  #candidates(rde: Rde): Unit[] {
    const all = this.#copies(rde);
    const present = all.filter(({ state, role: { node } }) =>
      state !== "unreachable" && (!node || this.#needs.mirrors.get(node)!.joined)
    );
    const living = present.filter(({ finished }) => !finished);
    const ready = living.filter(({ instance, lazy }) => lazy || instance?.serving);
    const chosen = [ready, living].find(({ length }) => length > 0) ??
      (all.every(({ finished }) => finished) ? present : []);
    const first = this.#turn % chosen.length;
    const inTurn = [...chosen.slice(first), ...chosen.slice(0, first)];
    // A route to every copy would start each one that starts on demand.
    return chosen[0]?.lazy ? inTurn.slice(0, 1) : inTurn;
  }

  async #connectToAny(from: Instance, rde: Rde, copies: Unit[]): Promise<Route> {
    const routes: Route[] = [];
    let answered = false;
    const asked = copies.map(async ({ role: { node } }) => {
      routes.push(await this.#connectAt(node, from, rde));
      if (answered) from.link.send({ type: "reroute", rde: rde.name });
    });
    await Promise.any(asked).catch(({ errors }: AggregateError) => {
      throw errors.find(({ code }) => code === NODE_AWAY) ?? errors[0];
    });
    await inTime(Promise.allSettled(asked), STRAGGLER_MS);
    answered = true;
    const [route, ...others] = [...routes.splice(this.#turn % routes.length), ...routes];
    return others.length > 0 ? { ...route, others } : route;
  }

  async #connectAt(node: string | undefined, from: Instance, rde: Rde): Promise<Route> {
    const { registry, requests, mirrors, ask } = this.#needs;
    const { name, server: serverName, space, endpoint } = rde;
    if (!node) {
      return (await requests.answer(from, { type: "connect", id: 0, rde: name })).value as Route;
    }
    const given = { name, server: serverName, space, endpoint: endpoint?.id };
    const answer = await ask(mirrors.get(node)!.session!, {
      type: "connect",
      client: from.id,
      rde: given,
    });
    const route = routeSchema.safeParse(answer).data;
    const server = route && registry.servers.get(route.server);
    if (server?.instance.unit.role.node !== node || server.plan.name !== serverName) {
      throw new RequestError(NODE_AWAY, `server ${serverName} ended as it took the connect`);
    }
    if (from.phase === "ended") throw new RequestError("CANCELLED", "the client has gone");
    rde.granted ??= { server, grant: route!.grant };
    registry.lead(from, server);
    return route!;
  }

  async #reach(from: Instance, request: PdRequest & { type: "reach" }): Promise<Answer> {
    const { registry, requests } = this.#needs;
    // A handle can arrive before the news that its server has started.
    const isKnown = () =>
      registry.servers.has(request.server) || registry.departed.has(request.server);
    await registry.changes.until(isKnown, LIMITS.claimMs / 2);
    return await requests.answer(from, request);
  }

  async #panic(
    from: Instance,
    { server, client, reason }: PdRequest & { type: "panic" },
  ): Promise<Answer> {
    const session = this.#mirrorOf(client)!.session;
    const { plan, clients } = ownServer(from, server);
    // The usual code finds fault with such a request, or ignores it.
    if (!plan.mayPanic || !session || !clients.values().some(({ id }) => id === client)) {
      return await this.#needs.requests.answer(from, {
        type: "panic",
        id: 0,
        server,
        client: 0,
        reason,
      });
    }
    await this.#needs.ask(session, { type: "panic", from: from.id, server, client, reason }).catch(
      () => {},
    );
    return {};
  }

  #copies({ server, endpoint }: Rde): Unit[] {
    return endpoint ? [endpoint.instance.unit] : this.#needs.copiesOf(server);
  }

  #nodesOf(rde: Rde): string[] {
    return this.#copies(rde).map(({ role }) => role.node ?? this.#needs.node);
  }

  #mirrorOf(id: number): Mirror | undefined {
    return this.#needs.mirrors.get(makerOf(id, this.#needs.plan().cluster!.nodes) ?? "");
  }
}
