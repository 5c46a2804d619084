import { showFor } from "../plan/show.ts";
import { type PdPlan, PERMISSION_KINDS, type Plan, type RdePlan } from "../plan/plan.ts";
import { abridge, type Diagram, type DiagramEdge, type DiagramNode } from "./diagram.ts";

/**
 * The declared system as a picture: a box for each PD, and an arrow for its RDEs to another. It
 * gives the kinds of permission but not their paths or hosts, which `audit` lists.
 */
export function planDiagram(plan: Plan): Diagram {
  const { name, pds } = plan;
  const show = showFor(plan);
  const hosts = new Map(
    pds.flatMap(({ servers }, index) => servers.map(({ name }) => [name, index] as const)),
  );
  const edges = pds.flatMap(({ rdes }, from) =>
    [...Map.groupBy(rdes, ({ server }) => hosts.get(server))].flatMap(([to, rdes]): DiagramEdge[] =>
      to === undefined ? [] : [{
        look: "request",
        from,
        to,
        labels: abridge(rdes.map((rde) => rdeLabel(rde, show)), 5),
      }]
    )
  );
  const places = new Map(pds.map(({ name }, index) => [name, index]));
  const spawns = pds.flatMap(({ spawns = [] }, from) =>
    spawns.map((name): DiagramEdge => ({
      look: "spawn",
      from,
      to: places.get(name)!,
      labels: ["spawns"],
    }))
  );
  return { title: show(name), nodes: pds.map(pdNode), edges: [...edges, ...spawns] };
}

function pdNode(pd: PdPlan): DiagramNode {
  const { name, main, servers, start, template, embedded, identity, permissions } = pd;
  const kinds = PERMISSION_KINDS.filter((kind) => permissions[kind]);
  const served = servers.map(({ name, policy }) =>
    `server ${name}${policy ? `, policy ${policy.name}` : ""}`
  );
  const notes = [
    pd.nodes && `on ${abridge(pd.nodes, 4).join(", ")}`,
    main && "main",
    embedded && "embedded, not sandboxed",
    ...abridge(served, 6),
    template
      ? `template, up to ${template.instances.max} instances`
      : start !== "boot" && `starts ${start}`,
    identity.capabilities.length > 0 && `has ${abridge([...identity.capabilities], 4).join(", ")}`,
    kinds.length > 0 && `may use ${kinds.join(", ")}`,
  ].filter((note) => typeof note === "string");
  const look = kinds.length > 0 || embedded ? "privileged" : template ? "template" : "pd";
  return { look, title: name, notes };
}

function rdeLabel(
  { name, server, space, delegate }: RdePlan,
  show: (text: string) => string,
): string {
  const target = space === undefined ? server : `${server}, space ${show(space)}`;
  return `${name === server ? "" : `${name}: `}${target}${delegate ? ", delegate" : ""}`;
}
