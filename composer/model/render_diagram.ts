import { Failure } from "../cli/command.ts";
import type { Diagram } from "./diagram.ts";
import { diagramDot } from "./diagram_dot.ts";
import { diagramMermaid } from "./diagram_mermaid.ts";

/** Past this many edges, Graphviz's layered layout can take minutes, so a faster one is used. */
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
  const { instance } = await import("@viz-js/viz");
  const layout = diagram.edges.length <= MAX_LAYERED_EDGES
    ? { engine: "dot" }
    : { engine: "sfdp", graphAttributes: { overlap: "prism", outputorder: "edgesfirst" } };
  const svg = (await instance()).renderString(diagramDot(diagram), { format: "svg", ...layout });
  // Graphviz's prologue names a remote DTD, and its titles would show our identifiers as tooltips.
  return svg.slice(svg.indexOf("<svg")).replace(/^(<!--.*-->|<title>n\d.*<\/title>)\n/gm, "");
}
