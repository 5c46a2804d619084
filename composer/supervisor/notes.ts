/** What a PD may tell the composer. Each note can only affect what is that PD's own. */
import type { PdNote } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { type Instance, type LiveServer, spaceKey } from "./unit.ts";
import type { Registry } from "./registry.ts";

/** What no honest runtime sends. The PD is killed for it. */
export class Breach extends Error {}

type Note<Type> = Extract<PdNote, { type: Type }>;
type LifeNote = "loaded" | "ready" | "mainReturned" | "idle" | "exiting" | "stopChild";

export function takeNote(
  registry: Registry,
  from: Instance,
  note: Exclude<PdNote, Note<LifeNote>>,
): void {
  switch (note.type) {
    case "pong":
      return;
    case "failing":
      return failing(registry, from, note);
    case "depends":
      return depends(registry, from, note);
    case "spaceCreated":
      return createSpace(ownServer(from, note.server), note);
    case "spaceDeleted":
      return void ownServer(from, note.server).spaces.delete(note.space);
    case "spaceMapped":
      return mapSpace(registry, from, note);
    case "sessionEnded":
      return void (from.load = Math.max(0, from.load - 1));
    case "refusal":
      return refusal(registry, from, note);
    case "spans":
      return spans(registry, from, note);
    case "denied":
      return from.denials.hear(note.message);
    case "asked":
      return from.denials.asked(note.variable);
    case "vouch":
      return vouch(registry, from, note);
    case "offer":
      return offer(registry, from, note);
    case "withdraw":
      return void from.offers.delete(note.ticket);
  }
}

export function ownServer(instance: Instance, id: number): LiveServer {
  const server = instance.servers.get(id);
  if (!server) throw new Breach("it spoke for a server that is not its own");
  return server;
}

function failing(registry: Registry, from: Instance, { reason }: Note<"failing">): void {
  from.problem = reason;
  if (reason === undefined) return;
  const advice = "A session from connect({ reconnect: true }) follows its server across restarts";
  registry.warn(from, `${reason}. ${advice}`, { once: true });
}

function spans(registry: Registry, from: Instance, { spans, dropped }: Note<"spans">): void {
  const { name, pd } = from.unit;
  registry.tracer?.take({ plan: registry.plan, pd: pd.name, name }, spans);
  if (dropped === 0) return;
  const advice = "OTEL_TRACES_SAMPLER_ARG sets the share of traces that are recorded";
  registry.warn(from, `it has more spans than it may report. ${advice}`, { once: true });
}

function knows(instance: Instance, server: LiveServer | undefined): server is LiveServer {
  return server !== undefined && (server.instance === instance || server.clients.has(instance));
}

function depends(registry: Registry, from: Instance, note: Note<"depends">): void {
  const server = registry.servers.get(note.server);
  if (!knows(from, server)) return;
  if (note.on) from.dependsOn.add(server);
  else from.dependsOn.delete(server);
}

function createSpace(
  server: LiveServer,
  { space: id, resourceType, name }: Note<"spaceCreated">,
): void {
  if (server.spaces.size >= LIMITS.spaces) {
    throw new Breach(`it went past the limit of ${LIMITS.spaces} spaces per server`);
  }
  server.spaces.set(id, { server, id, type: resourceType, name, maps: new Set() });
}

/** A map only ever gets its own space deleted, so a false one harms nobody else. */
function mapSpace(registry: Registry, from: Instance, note: Note<"spaceMapped">): void {
  const maps = ownServer(from, note.server).spaces.get(note.space)?.maps;
  if (!maps || !knows(from, registry.servers.get(note.toServer))) return;
  if (maps.size >= LIMITS.spaceMaps) {
    const live = new Set(
      registry.servers.values().flatMap(({ id, spaces }) =>
        spaces.keys().map((space) => spaceKey(id, space))
      ),
    );
    for (const key of maps) if (!live.has(key)) maps.delete(key);
  }
  if (maps.size < LIMITS.spaceMaps) maps.add(spaceKey(note.toServer, note.toSpace));
  else {registry.warn(
      from,
      `a space is past the limit of ${LIMITS.spaceMaps} spaces that it maps to`,
    );}
}

function refusal(registry: Registry, from: Instance, note: Note<"refusal">): void {
  const server = ownServer(from, note.server);
  const client = server.clientNames.get(note.client);
  if (client === undefined || from.refusals.spend(0) > 0) return;
  from.refusals.spend(1);
  const { what, rule, why } = note;
  registry.emit(from.unit, { event: "refusal", server: server.plan.name, client, what, rule, why });
}

/** A PD may lead one that it talks to to a server that it talks to, as passing a handle does. */
function vouch(registry: Registry, from: Instance, note: Note<"vouch">): void {
  const server = registry.servers.get(note.server);
  const to = registry.instances.get(note.to);
  if (!knows(from, server) || !to || !from.peers.has(to)) return;
  to.reachable.add(server);
  to.changes.notify();
}

function offer(registry: Registry, from: Instance, note: Note<"offer">): void {
  const to = registry.instances.get(note.to);
  if (!to || !from.peers.has(to) || from.offers.size >= LIMITS.receivedRdes) return;
  if (typeof note.rde === "number") {
    const endpoint = ownServer(from, note.rde);
    const usesReceiver = registry.rdes(from).some((rde) =>
      registry.target(from, rde)?.family.includes(to.unit)
    );
    const rde = usesReceiver
      ? { server: endpoint.plan.name, delegate: false, endpoint }
      : undefined;
    from.offers.set(note.ticket, { to, rde });
  } else {
    const given = from.directory.get(note.rde);
    const rde = given?.delegate
      ? { server: given.server, space: given.space, delegate: false, giver: from.unit.pd.name }
      : undefined;
    from.offers.set(note.ticket, { to, rde });
  }
  to.changes.notify();
}
