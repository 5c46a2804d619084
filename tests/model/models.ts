// Model states for tests.

export const HEADER = "NODE_TYPE,NODE_ID,DATA,EDGE_TYPE,EDGE_FROM,EDGE_TO,EXTRA";

/**
 * Builds a model state from lines such as `app hold FILE#1` and `app request fs FILE`. `TYPE#N` is
 * a resource, in the space `TYPE#` unless a `subset` line says otherwise. Other names are PDs.
 */
export function model(text) {
  const nodes = new Map();
  const edges = text.trim().split(/\s*[\n;]\s*/).map((line) => {
    const [from, kind, to, type] = line.split(" ");
    return { kind, from, to, ...(type && { type }) };
  });
  const add = (id) => {
    const [label, suffix] = id.split("#");
    if (nodes.has(id)) return;
    const kind = suffix === undefined ? "pd" : /^\d+$/.test(suffix) ? "resource" : "space";
    nodes.set(id, { id, kind, label });
    if (kind === "resource" && !edges.some((edge) => edge.kind === "subset" && edge.from === id)) {
      edges.push({ kind: "subset", from: id, to: `${label}#` });
    }
  };
  for (const { from, to } of edges) [from, to].forEach(add);
  return { nodes: [...nodes.values()], edges };
}

/** Two apps on one file system, on a disk. They share one file of three, and one block of four. */
export const STORAGE = model(`
  disk hold BLOCK#; fs hold FILE#; FILE# map BLOCK#
  a request fs FILE; b request fs FILE; fs request disk BLOCK
  a hold FILE#1; a hold FILE#2; b hold FILE#2; b hold FILE#3
  FILE#1 map BLOCK#1; FILE#1 map BLOCK#2; FILE#2 map BLOCK#3; FILE#3 map BLOCK#4
  fs hold BLOCK#1; fs hold BLOCK#2; fs hold BLOCK#3; fs hold BLOCK#4
`);

/** Text that means something in one of the formats. */
export const HOSTILE = [
  '"]; n0 -> n0 [label="x',
  "</td></tr></table>><script>alert(1)</script>",
  "a\\N\\G\\l\\",
  "&amp; &#60; #60; &nosuch;",
  "]]> -->",
  "`**bold**` _it_ $$x$$ fa:fa-car",
  "%%{init: {}}%% direction TB",
  "=cmd|' /C calc'!A0",
  "__proto__",
  "end",
  "日本語 🙂",
];
