/** Puts the model state together from the composer's tables and each server's own account. */
import type { PdAnswers } from "../../schemas/control.ts";
import type { ModelEdge, ModelNode, ModelState } from "../model/model_state.ts";
import { type Instance, type Rde, spaceKey, type Unit } from "./unit.ts";
import type { Registry } from "./registry.ts";
import { askInTime } from "./work.ts";

type Rows = PdAnswers["model"]["resources"];

export async function liveModel(registry: Registry): Promise<ModelState> {
  const hosts = [...registry.instances.values()].filter(({ servers }) => servers.size > 0);
  const answers = await Promise.all(hosts.map((host) => askInTime(host, { type: "model" })));
  const accounts = new Map(hosts.map((host, index) => [host, answers[index]?.resources]));

  const nodes: ModelNode[] = [];
  const edges: ModelEdge[] = [];
  for (const unit of [...registry.units.all(), ...registry.others?.units() ?? []]) {
    const { instance } = unit;
    if (!instance && (unit.finished || unit.state === "unreachable")) continue;
    const node = unit.role.node ?? registry.others?.node;
    const missing = instance && instance.servers.size > 0 && !accounts.get(instance);
    nodes.push({
      id: pdId(unit),
      kind: "pd",
      label: unit.name,
      ...missing && { missing },
      ...node && { node },
    });
    if (!instance) continue;
    for (const rde of registry.rdes(instance)) edges.push(...requests(registry, instance, rde));
    for (const { server, id, type, name, maps } of instance.spaces()) {
      const space = spaceId(spaceKey(server.id, id));
      nodes.push({ id: space, kind: "space", label: type, ...name !== undefined && { name } });
      edges.push({ kind: "hold", from: pdId(unit), to: space });
      for (const key of maps) edges.push({ kind: "map", from: space, to: spaceId(key) });
    }
  }
  addResources({ nodes, edges }, accounts, registry);

  // Things may have ended while the servers answered, and a server may name what does not exist.
  const unique = new Map(nodes.map((node) => [node.id, node]));
  const sound = edges.filter(({ from, to }) => unique.has(from) && unique.has(to));
  const keyed = sound.map((edge) =>
    [`${edge.kind} ${edge.from} ${edge.to} ${edge.type}`, edge] as const
  );
  return { nodes: [...unique.values()], edges: [...new Map(keyed).values()] };
}

function requests(registry: Registry, holder: Instance, rde: Rde): ModelEdge[] {
  const unit = registry.target(holder, rde) ?? registry.units.host(rde.server)!;
  const provides = unit.servers.find(({ name }) => name === rde.server)?.manifest.provides ?? [];
  const spaces = [...unit.instance?.server(rde.server)?.spaces.values() ?? []];
  const live = spaces.filter(({ name }) => name === rde.space).map(({ type }) => type);
  const declared = provides.flatMap(({ resources }) => resources.map(({ type }) => type));
  const types =
    [live, declared, provides.map(({ name }) => name)].find(({ length }) => length > 0) ?? [];
  return types.map((type) => ({ kind: "request", from: pdId(holder.unit), to: pdId(unit), type }));
}

/** A server is believed only about its own spaces and its own clients. */
function addResources(
  { nodes, edges }: ModelState,
  accounts: Map<Instance, Rows | undefined>,
  registry: Registry,
): void {
  /** From a server, a holder and its handle number to the resource. */
  const behindHandle = new Map<string, string>();
  const listed = new Set<string>();
  const maps: { from: string; handle: string }[] = [];
  for (const [instance, rows = []] of accounts) {
    // This node does not see the channels between two others.
    const unseen = instance.unit.role.node
      ? [...registry.instances.values()].filter(({ unit }) => unit.role.node)
      : [];
    const clients = new Map(
      instance.servers.values().map(({ id, clients }) => [
        id,
        new Map<number | string, Unit>(
          [...clients, ...unseen].flatMap(({ id, unit }) =>
            [[id, unit], [unit.pd.identity.pd, unit]] as const
          ),
        ),
      ]),
    );
    for (const [server, spaceNumber, key, holders, supports] of rows) {
      const space = instance.servers.get(server)?.spaces.get(spaceNumber);
      if (!space || instance.phase === "ended") continue;
      const implicit = typeof key === "string";
      const id = implicit
        ? `resource:${server}.${spaceNumber}:${key}`
        : `resource:${server}.${key}`;
      if (!implicit && listed.has(id)) continue;
      listed.add(id);
      nodes.push({ id, kind: "resource", label: space.type, ...implicit && { name: key } });
      edges.push({ kind: "subset", from: id, to: spaceId(spaceKey(server, spaceNumber)) });
      for (const holder of holders) {
        const unit = clients.get(server)!.get(typeof holder === "string" ? holder : holder[0]);
        if (unit) edges.push({ kind: "hold", from: pdId(unit), to: id });
        if (typeof holder !== "string") behindHandle.set(`${server} ${holder.join(" ")}`, id);
      }
      for (const support of supports) {
        if (typeof support === "number") {
          edges.push({ kind: "map", from: id, to: `resource:${server}.${support}` });
        } else maps.push({ from: id, handle: `${support[0]} ${instance.id} ${support[1]}` });
      }
    }
  }
  for (const { from, handle } of maps) {
    edges.push({ kind: "map", from, to: behindHandle.get(handle) ?? "" });
  }
}

function pdId({ name }: Unit): string {
  return `pd:${name}`;
}

function spaceId(key: string): string {
  return `space:${key}`;
}
