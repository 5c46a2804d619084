/// <reference lib="dom" />
/** Lays the graph out in a worker of the browser, where it can hold up neither page nor composer. */
import { instance } from "./graphviz.ts";

export interface Size {
  width: number;
  height: number;
}

export interface LayoutRequest {
  nodes: Size[];
  edges: [from: number, to: number][];
  panel: Size;
}

export interface Layout extends Size {
  centres: [x: number, y: number][];
  /** SVG path data, in the order of the request's edges. */
  paths: string[];
}

interface GraphvizJson {
  bb: string;
  objects: { pos: string }[];
  edges?: { id: string; pos: string }[];
}

const POINTS_PER_INCH = 72;
const MAX_LAYERED_EDGES = 400;

addEventListener("message", async ({ data: request }: MessageEvent<LayoutRequest>) => {
  try {
    const graphviz = await instance();
    const layouts = candidates(request).map((dot) =>
      read(graphviz.renderJSON(dot, { yInvert: true }))
    );
    const scale = ({ width, height }: Size) =>
      Math.min(1, request.panel.width / width, request.panel.height / height);
    // The earlier candidates are the plainer ones, so a later one must fit clearly better.
    postMessage(layouts.reduce((best, next) => scale(next) > scale(best) * 1.1 ? next : best));
  } catch (error) {
    reportError(error);
  }
});

function candidates(request: LayoutRequest): string[] {
  if (request.edges.length > MAX_LAYERED_EDGES) {
    return [dot(request, "layout=sfdp overlap=prism", Infinity)];
  }
  return [Infinity, 10, 7, 5].flatMap((perRank) => [
    dot(request, "rankdir=LR nodesep=0.14 ranksep=0.5", perRank),
    dot(request, "rankdir=TB nodesep=0.16 ranksep=0.35", perRank),
  ]);
}

/** The clients of one server are spread over several ranks, `perRank` to each. */
function dot({ nodes, edges }: LayoutRequest, options: string, perRank: number): string {
  const arrivals = new Map<number, number>();
  const edgeLines = edges.map(([from, to], id) => {
    const earlier = arrivals.get(to) ?? 0;
    arrivals.set(to, earlier + 1);
    return `${from} -> ${to} [id=${id} minlen=${1 + Math.floor(earlier / perRank)}]`;
  });
  const nodeLines = nodes.map(({ width, height }, index) =>
    `${index} [width=${width / POINTS_PER_INCH} height=${height / POINTS_PER_INCH}]`
  );
  return `digraph {
    ${options} pack=12
    node [shape=box fixedsize=true label=""]
    edge [arrowsize=0.6]
    ${[...nodeLines, ...edgeLines].join("\n")}
  }`;
}

function read(json: object): Layout {
  const { bb, objects, edges = [] } = json as GraphvizJson;
  const [left, bottom, right, top] = bb.split(",").map(Number);
  const paths: string[] = [];
  for (const { id, pos } of edges) {
    const [tip, start, ...controls] = pos.slice("e,".length).split(" ");
    paths[Number(id)] = `M${start} C${controls.join(" ")} L${tip}`;
  }
  return {
    width: right - left,
    height: Math.abs(bottom - top),
    centres: objects.map(({ pos }) => pos.split(",").map(Number) as [number, number]),
    paths,
  };
}
