import {
  caption,
  type Diagram,
  type DiagramEdge,
  type DiagramNode,
  NODE_COLOURS,
  TEXT_COLOUR,
} from "./diagram.ts";

const NOTE_COLOUR = "#4a5565";

const SHAPES: Record<DiagramNode["look"], string> = {
  pd: 'shape=box, style="rounded,filled"',
  privileged: 'shape=box, style="rounded,filled", penwidth=2',
  template: "shape=box3d, style=filled",
  missing: 'shape=box, style="rounded,filled,dashed"',
  space: "shape=folder, style=filled",
  resource: 'shape=ellipse, style=filled, margin="0.08,0.03"',
};

const STROKES: Record<DiagramEdge["look"], string> = {
  request: `color="${NODE_COLOURS.pd.border}", penwidth=1.4`,
  spawn: `color="${NODE_COLOURS.pd.border}", style=dashed`,
  hold: `color="${NOTE_COLOUR}"`,
  map: `color="${NODE_COLOURS.resource.border}", style=dashed`,
  subset: `color="${NODE_COLOURS.space.border}", style=dotted, arrowhead=empty`,
};

export function diagramDot({ title, nodes, edges }: Diagram): string {
  const font = 'fontname="Helvetica"';
  return [
    `digraph "${caption(title).replace(/["\\&<>]/g, "_")}" {`,
    '  graph [rankdir=LR, bgcolor="white", pad=0.25, nodesep=0.3, ranksep=0.4];',
    `  node [${font}, fontsize=13, fontcolor="${TEXT_COLOUR}", margin="0.2,0.1"];`,
    `  edge [${font}, fontsize=10, fontcolor="${NOTE_COLOUR}", arrowsize=0.7];`,
    ...nodes.map(nodeLine),
    ...edges.map(edgeLine),
    "}\n",
  ].join("\n");
}

function nodeLine({ look, title, notes }: DiagramNode, index: number): string {
  const { fill, border } = NODE_COLOURS[look];
  const rows = [
    `<b>${text(title)}</b>`,
    ...notes.map((note) => `<font point-size="10" color="${NOTE_COLOUR}">${text(note)}</font>`),
  ].map((row) => `<tr><td>${row}</td></tr>`);
  const label = `<table border="0" cellspacing="0" cellpadding="1">${rows.join("")}</table>`;
  return `  n${index} [${SHAPES[look]}, fillcolor="${fill}", color="${border}", label=<${label}>];`;
}

function edgeLine({ look, from, to, labels }: DiagramEdge): string {
  const label = labels.length > 0 ? `, label=<${labels.map(text).join("<br/>")}>` : "";
  return `  n${from} -> n${to} [${STROKES[look]}${label}];`;
}

/** Even in an HTML-like label, Graphviz reads `\N` and its kin as variables. */
function text(value: string): string {
  return caption(value)
    .replace(/[&<>"\]]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replaceAll("\\", "\\\\");
}
