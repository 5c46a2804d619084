/** Where the graph's boxes and arrows go. Graphviz places them; this picks what fits the panel. */
import { instance } from "./graphviz.ts";

export interface Size {
  width: number;
  height: number;
}

export type Rectangle = Size & { x: number; y: number };

export interface LayoutRequest {
  /** A node's targets are indexes into this list. */
  nodes: (Size & { targets: number[] })[];
  panel: Size;
}

export interface Layout extends Size {
  boxes: Rectangle[];
  /** Each surrounds the boxes that share their arrows. */
  frames: Rectangle[];
  arrows: { from: number[]; to: number; path: string }[];
}

/** What Graphviz sees as one node: a single box, or a grid of them. */
interface Block extends Size {
  members: number[];
  targets: number[];
  columns: number;
  cell: Size;
  padding: number;
}

interface GraphvizJson {
  bb: string;
  objects: { pos: string }[];
  edges?: { id: string; pos: string }[];
}

const POINTS_PER_INCH = 72;
const MIN_GRID = 4;
const GAP = 6;
// Graphviz's best layout can take minutes for 400 tangled edges, so larger graphs get plainer ones.
const MAX_CURVED_EDGES = 120;
const MAX_LAYERED_EDGES = 400;

export async function layOut({ nodes, panel }: LayoutRequest): Promise<Layout> {
  const graphviz = await instance();
  const groups = groupClients(nodes);
  function place(aspect: number, options: string, perRank: number): Layout {
    const blocks = groups.map((members) => block(members, nodes, aspect));
    const json = graphviz.renderJSON(dot(blocks, options, perRank), { yInvert: true });
    return read(json as GraphvizJson, blocks);
  }

  const edges = groups.reduce((sum, [first]) => sum + nodes[first].targets.length, 0);
  if (edges > MAX_LAYERED_EDGES) return place(2, "layout=sfdp overlap=scale", Infinity);
  if (edges > MAX_CURVED_EDGES) return place(2, "nslimit=1 mclimit=0.1 splines=line", Infinity);

  // The earlier candidates are the plainer ones, so a later one must fit clearly better.
  const scale = ({ width, height }: Size) =>
    Math.min(1, panel.width / width, panel.height / height);
  const aspects = groups.length < nodes.length ? [2, 1, 6] : [1];
  const spacing = groups.length > 25 ? 0.06 : 0.2;
  let best: Layout | undefined;
  for (const perRank of [Infinity, 8, 4]) {
    for (const direction of ["LR", "TB"]) {
      for (const aspect of aspects) {
        const next = place(aspect, `rankdir=${direction} nodesep=${spacing} ranksep=0.4`, perRank);
        if (!best || scale(next) > scale(best) * 1.05) best = next;
        if (scale(best) === 1) return best;
      }
    }
  }
  return best!;
}

/** Nodes that no arrow leads to, and whose own arrows lead to the same nodes, go together. */
function groupClients(nodes: LayoutRequest["nodes"]): number[][] {
  const used = new Set(nodes.flatMap(({ targets }) => targets));
  const groups = Map.groupBy(
    nodes.keys(),
    (i) => used.has(i) ? i : `${nodes[i].targets.toSorted()}`,
  );
  return [...groups.values()]
    .flatMap((group) => group.length >= MIN_GRID ? [group] : group.map((member) => [member]));
}

function block(members: number[], nodes: LayoutRequest["nodes"], aspect: number): Block {
  const { height, targets } = nodes[members[0]];
  const width = members.reduce((most, member) => Math.max(most, nodes[member].width), 0);
  const ideal = Math.sqrt(members.length * aspect * (height + GAP) / (width + GAP));
  const columns = Math.min(members.length, Math.max(1, Math.round(ideal)));
  const padding = members.length > 1 ? GAP : 0;
  return {
    members,
    targets,
    columns,
    padding,
    cell: { width, height },
    width: columns * (width + padding) + padding,
    height: Math.ceil(members.length / columns) * (height + padding) + padding,
  };
}

/** A block is named after its first member. A node's clients are spread out, `perRank` to a rank. */
function dot(blocks: Block[], options: string, perRank: number): string {
  const arrivals = new Map<number, number>();
  const nodes = blocks.map(({ members: [name], width, height }) =>
    `${name} [width=${width / POINTS_PER_INCH} height=${height / POINTS_PER_INCH}]`
  );
  const edges = blocks.flatMap(({ members: [name], targets }, index) =>
    targets.map((to) => {
      const earlier = arrivals.get(to) ?? 0;
      arrivals.set(to, earlier + 1);
      return `${name} -> ${to} [id="${index} ${to}" minlen=${1 + Math.floor(earlier / perRank)}]`;
    })
  );
  return `digraph {
    ${options} pack=12
    node [shape=box fixedsize=true label=""]
    edge [arrowsize=0.6]
    ${[...nodes, ...edges].join("\n")}
  }`;
}

function read({ bb, objects, edges = [] }: GraphvizJson, blocks: Block[]): Layout {
  const boxes: Rectangle[] = [];
  const frames: Rectangle[] = [];
  blocks.forEach(({ members, columns, cell, padding, width, height }, index) => {
    const [middleX, middleY] = objects[index].pos.split(",").map(Number);
    const [x, y] = [middleX - width / 2, middleY - height / 2];
    if (members.length > 1) frames.push({ x, y, width, height });
    members.forEach((member, place) => {
      boxes[member] = {
        ...cell,
        x: x + padding + place % columns * (cell.width + padding),
        y: y + padding + Math.floor(place / columns) * (cell.height + padding),
      };
    });
  });
  const arrows = edges.map(({ id, pos }) => {
    const [index, to] = id.split(" ").map(Number);
    const [tip, start, ...controls] = pos.slice("e,".length).split(" ");
    return { from: blocks[index].members, to, path: `M${start} C${controls.join(" ")} L${tip}` };
  });
  const [left, bottom, right, top] = bb.split(",").map(Number);
  return { width: right - left, height: Math.abs(bottom - top), boxes, frames, arrows };
}
