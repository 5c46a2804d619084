import type * as Viz from "@viz-js/viz";
import { Failure } from "../base/errors.ts";
import { loadLibrary } from "../base/libraries.ts";
import type { Diagram } from "./diagram.ts";
import { diagramDot } from "./diagram_dot.ts";
import { diagramMermaid } from "./diagram_mermaid.ts";

// Graphviz's best layout can take minutes for 400 tangled edges, so larger graphs get plainer ones.
const MAX_CURVED_EDGES = 120;
const MAX_LAYERED_EDGES = 400;
const MAX_SVG_ITEMS = 20_000;

/** Writes a diagram in one of `PICTURE_FORMATS`. */
export async function renderDiagram(diagram: Diagram, format: string): Promise<string> {
  if (format === "mermaid") return diagramMermaid(diagram);
  return format === "svg" ? await diagramSvg(diagram) : diagramDot(diagram);
}

async function diagramSvg(diagram: Diagram): Promise<string> {
  const items = diagram.nodes.length + diagram.edges.length;
  if (items > MAX_SVG_ITEMS) {
    throw new Failure(
      `the picture has ${items} nodes and edges, and an SVG may have ${MAX_SVG_ITEMS}; ` +
        "use --format dot",
    );
  }
  const { instance } = await loadLibrary<typeof Viz>("@viz-js/viz");
  const [dot, graphAttributes] = affordable(diagram);
  const svg = (await instance()).renderString(dot, { format: "svg", graphAttributes });
  // Graphviz's prologue names a remote DTD, and its titles would show our identifiers as tooltips.
  return svg.slice(svg.indexOf("<svg")).replace(/^(<!--.*-->|<title>n\d.*<\/title>)\n/gm, "");
}

function affordable(diagram: Diagram): [dot: string, attributes: Record<string, string | number>] {
  const { edges } = diagram;
  if (edges.length <= MAX_CURVED_EDGES) return [diagramDot(diagram), {}];
  if (edges.length <= MAX_LAYERED_EDGES) {
    return [diagramDot(diagram), { nslimit: 1, mclimit: 0.1, splines: "line" }];
  }
  return [
    diagramDot({ ...diagram, edges: edges.map((edge) => ({ ...edge, labels: [] })) }),
    { layout: "sfdp", overlap: "scale", outputorder: "edgesfirst" },
  ];
}
