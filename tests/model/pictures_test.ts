import assert from "node:assert/strict";
import { modelDiagram } from "../../composer/model/model_diagram.ts";
import { renderDiagram } from "../../composer/model/render_diagram.ts";
import { HOSTILE, model, STORAGE } from "./models.ts";

const lines = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join("\n");
const captions = (diagram) => diagram.nodes.map(({ title, notes }) => [title, ...notes].join(" "));

function named(names) {
  return {
    title: names[0],
    nodes: names.map((name) => ({ look: "pd", title: name, notes: [name] })),
    edges: names.map((name, index) => ({ look: "request", from: 0, to: index, labels: [name] })),
  };
}

function svgTexts(svg) {
  const entities = { amp: "&", lt: "<", gt: ">", quot: '"' };
  return Array.from(
    svg.matchAll(/<text[^>]*>([^<]*)<\/text>/g),
    ([, text]) =>
      text.replace(/&(#?)(\w*);?/g, (whole, numeric, name) => {
        assert(numeric || name in entities, `XML has no ${whole}`);
        return numeric ? String.fromCodePoint(Number(name)) : entities[name];
      }),
  );
}

Deno.test("a few resources get a box each", () => {
  const diagram = modelDiagram(STORAGE);
  assert.equal(diagram.nodes.length, STORAGE.nodes.length);
  assert.equal(diagram.edges.length, STORAGE.edges.length);
});

Deno.test("many resources fold into a count for each set of holders", () => {
  const diagram = modelDiagram(model(`
    ${lines(300, (i) => `a hold FILE#${i}; FILE#${i} map BLOCK#${i}`)}
    ${lines(100, (i) => `b hold FILE#${i}`)}
  `));
  const names = captions(diagram).map((name) => name.trim());
  const edges = diagram.edges.map(({ from, look, to }) => `${names[from]} ${look} ${names[to]}`);
  assert.deepEqual(edges.toSorted(), [
    "BLOCK × 300 subset BLOCK space",
    "FILE × 100 map BLOCK × 300",
    "FILE × 100 subset FILE space",
    "FILE × 200 map BLOCK × 300",
    "FILE × 200 subset FILE space",
    "a hold FILE × 100",
    "a hold FILE × 200",
    "b hold FILE × 100",
  ]);
});

Deno.test("resources with many different holders fold into one count", () => {
  const diagram = modelDiagram(model(lines(30, (i) => `pd${i} hold FILE#${i}`)));
  assert.deepEqual(captions(diagram).filter((name) => name.includes("×")), ["FILE × 30"]);
});

Deno.test("a PD that did not answer is marked in each picture", async () => {
  const nodes = [{ id: "1", kind: "pd", label: "fs", missing: true }];
  for (const format of ["dot", "mermaid", "svg"]) {
    assert.match(await renderDiagram(modelDiagram({ nodes, edges: [] }), format), /did not answer/);
  }
});

Deno.test("names come through DOT and Graphviz as the text that they are", async () => {
  const svg = await renderDiagram(named(HOSTILE), "svg");
  assert.deepEqual(svgTexts(svg).toSorted(), [...HOSTILE, ...HOSTILE, ...HOSTILE].toSorted());
  const tags = new Set(Array.from(svg.matchAll(/<([^\s>/]+)/g), ([, tag]) => tag));
  assert.deepEqual([...tags].toSorted(), ["g", "path", "polygon", "svg", "text", "title"]);
});

Deno.test("controls, blanks and long names still make a picture", async () => {
  const svg = await renderDiagram(named(["a\0\n\x1b\uffff\ud800", " ", "x".repeat(50_000)]), "svg");
  assert.deepEqual(
    new Set(svgTexts(svg)),
    new Set(["a\\x00\\x0a\\x1b\ufffd\ufffd", '""', `${"x".repeat(79)}…`]),
  );
});

Deno.test("Mermaid labels hold only plain characters and entities", async () => {
  const text = await renderDiagram(named(HOSTILE), "mermaid");
  const labels = Array.from(text.matchAll(/^ {2}n0 ==>\|"(.*)"\| n\d+$/gm), ([, label]) => label);
  const decode = (label) => label.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code));
  assert.deepEqual(labels.map(decode), HOSTILE);
  for (const label of labels) assert.match(label, /^([\p{L}\p{N} ,./_-]|#\d+;)+$/u);
  assert.doesNotMatch(text, /direction\s/);
});

Deno.test("a large system is still drawn, and a vast one is refused", async () => {
  const star = (count) => named(Array.from({ length: count }, (_, i) => `pd${i}`));
  for (const count of [150, 450]) {
    assert(svgTexts(await renderDiagram(star(count), "svg")).includes(`pd${count - 1}`));
  }
  await assert.rejects(renderDiagram(star(10_001), "svg"), /20002 nodes and edges.*--format dot/);
});
