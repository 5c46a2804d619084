import {
  caption,
  type Diagram,
  type DiagramEdge,
  type DiagramNode,
  NODE_COLOURS,
  TEXT_COLOUR,
} from "./diagram.ts";

const BRACKETS: Record<DiagramNode["look"], [string, string]> = {
  pd: ["(", ")"],
  privileged: ["(", ")"],
  template: ["{{", "}}"],
  missing: ["(", ")"],
  space: ["[[", "]]"],
  resource: ["([", "])"],
};

const ARROWS: Record<DiagramEdge["look"], string> = {
  request: "==>",
  spawn: "-.->",
  hold: "-->",
  map: "-.->",
  subset: "-.-o",
};

export function diagramMermaid({ nodes, edges }: Diagram): string {
  const looks = [...new Set(nodes.map(({ look }) => look))];
  return [
    "flowchart LR",
    ...nodes.map(({ look, title, notes }, index) =>
      `  n${index}${BRACKETS[look].join(label([title, ...notes]))}:::${look}`
    ),
    ...edges.map(({ look, from, to, labels }) =>
      `  n${from} ${ARROWS[look]}${labels.length > 0 ? `|${label(labels)}|` : ""} n${to}`
    ),
    ...looks.map((look) => {
      const { fill, border } = NODE_COLOURS[look];
      return `  classDef ${look} fill:${fill},stroke:${border},color:${TEXT_COLOUR}`;
    }),
    "",
  ].join("\n");
}

function label(lines: string[]): string {
  return `"${lines.map(text).join("<br>")}"`;
}

/**
 * Mermaid finds HTML, Markdown, maths, icons and directives in a label, so all but the plainest
 * characters are written as entities. It also takes `direction LR` for a statement, even in quotes.
 */
function text(value: string): string {
  const unsafe = /[^\p{L}\p{N} ,./_-]|^-|(?<=^\d+)\.|(?<![\p{L}\p{N}])_|(?<=direction) /gu;
  return caption(value).replace(unsafe, (character) => `#${character.codePointAt(0)};`);
}
