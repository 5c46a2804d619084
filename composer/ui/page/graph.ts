/** The graph: a box for each PD of the description, and an arrow where it has an RDE. */
import type { PdStatus } from "../../supervisor/system.ts";
import type { PdView, PlanView } from "../views.ts";
import { byId, html, show, svg } from "./dom.ts";
import type { Layout, LayoutRequest, Size } from "./layout_worker.ts";
import { type Scene, STATES } from "./scene.ts";
import { present, reveal } from "./viewport.ts";

declare const trustedTypes: {
  createPolicy(name: string, rules: ScriptUrls): ScriptUrls;
} | undefined;
type ScriptUrls = { createScriptURL(input: string): string };

interface Drawing {
  boxes: Map<string, SVGElement>;
  arrows: { from: string; to: string; element: SVGElement }[];
}

const MAX_NAME = 24;
const BOX_HEIGHT = 42;

const rules: ScriptUrls = { createScriptURL: () => import.meta.resolve("./layout_worker.ts") };
const urls = typeof trustedTypes === "undefined"
  ? rules
  : trustedTypes.createPolicy("layout", rules);

let latest: Scene;
let laidOut: PlanView | undefined;
let worker: Worker | undefined;
let drawing: Drawing | undefined;

export function showGraph(scene: Scene): void {
  const moved = scene.selected?.pd !== latest?.selected?.pd;
  latest = scene;
  if (scene.plan !== laidOut) layOut(scene);
  paint();
  if (moved && scene.selected) reveal(drawing?.boxes.get(scene.selected.pd));
}

function layOut({ plan, hosts }: Scene): void {
  laidOut = plan;
  const indexes = new Map(plan.pds.map(({ name }, index) => [name, index]));
  const panel = byId("graph");
  const request: LayoutRequest = {
    nodes: plan.pds.map(boxSize),
    edges: plan.pds.flatMap(({ rdes }, from) =>
      [...new Set(rdes.map(({ server }) => indexes.get(hosts.get(server)!)!))]
        .map((to): [number, number] => [from, to])
    ),
    panel: { width: panel.clientWidth, height: panel.clientHeight },
  };
  if (!drawing) show(panel, html("p.empty", "Laying the graph out…"));
  worker?.terminate();
  worker = new Worker(urls.createScriptURL(""), { type: "module" });
  worker.onerror = () => panel.replaceChildren(html("p.empty", "The graph could not be laid out."));
  worker.onmessage = ({ data }: MessageEvent<Layout>) => {
    worker?.terminate();
    drawing = draw(plan, request, data);
    paint();
  };
  worker.postMessage(request);
}

function draw({ pds }: PlanView, { nodes, edges }: LayoutRequest, layout: Layout): Drawing {
  const arrows = edges.map(([from, to], index) => ({
    from: pds[from].name,
    to: pds[to].name,
    element: svg("path", { d: layout.paths[index] }),
  }));
  const boxes = new Map(pds.map((pd, i) => [pd.name, box(pd, nodes[i], layout.centres[i])]));
  const tip = svg(
    "marker",
    { id: "tip", viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 8, markerHeight: 8 },
    svg("path", { d: "M0,0.5 L8,4 L0,7.5z" }),
  );
  tip.setAttribute("orient", "auto");
  tip.setAttribute("markerUnits", "userSpaceOnUse");
  present([tip, ...arrows.map(({ element }) => element), ...boxes.values()], layout);
  return { boxes, arrows };
}

function box(pd: PdView, { width, height }: Size, [x, y]: [number, number]): SVGElement {
  return svg(
    "g",
    { transform: `translate(${x - width / 2} ${y - height / 2})`, "data-pd": pd.name },
    svg("title", {}, pd.name),
    svg("rect", { width, height, rx: 7 }),
    svg("circle", { cx: 13, cy: 15, r: 4 }),
    svg("text", { x: 23, y: 19.5, class: "name" }, shorten(pd.name)),
    svg("text", { x: 9, y: 34, class: "note" }),
  );
}

function boxSize(pd: PdView): Size {
  const width = Math.max(34 + shorten(pd.name).length * 7.9, 18 + role(pd).length * 6.1, 88);
  return { width: Math.ceil(width), height: BOX_HEIGHT };
}

function paint(): void {
  const { state, selected, declared } = latest;
  show(
    byId("legend"),
    selected
      ? html("span", html("span.swatch"), `would be killed if ${selected.name} crashed`)
      : "An arrow is an RDE. Select a PD to see what its crash would take down.",
  );
  if (!drawing) return;
  const instances = Map.groupBy(state.pds, ({ pd }) => pd);
  const killed = new Set(state.impact?.killed);
  const doomed = new Set(state.pds.filter(({ name }) => killed.has(name)).map(({ pd }) => pd));
  const falls = (name: string) => name === selected?.pd || doomed.has(name);
  const near = new Set<string>();
  for (const { from, to, element } of drawing.arrows) {
    const touches = from === selected?.pd || to === selected?.pd;
    if (touches) near.add(from).add(to);
    const look = doomed.has(from) && falls(to) ? "doomed" : touches ? "near" : selected && "far";
    element.setAttribute("class", `arrow ${look ?? ""}`);
  }
  for (const [name, element] of drawing.boxes) {
    const pd = declared.get(name);
    const { worst, note } = condition(instances.get(name) ?? []);
    element.setAttribute("class", `box ${worst}`);
    element.classList.toggle("selected", name === selected?.pd);
    element.classList.toggle("doomed", doomed.has(name));
    element.classList.toggle("far", selected !== undefined && !falls(name) && !near.has(name));
    show(element.lastChild!, note ?? (pd ? role(pd) : ""));
  }
}

/** A state other than the usual is also put in words, so that it does not rest on colour alone. */
function condition(instances: PdStatus[]): { worst: string; note?: string } {
  const worst = STATES.find((state) => instances.some((pd) => pd.state === state)) ?? "idle";
  const alike = instances.filter(({ state }) => state === worst).length;
  if (instances.length > 1) return { worst, note: `${alike} ${worst}` };
  return { worst, note: worst === "running" ? undefined : worst };
}

function role({ main, servers }: PdView): string {
  return shorten([...(main ? ["main"] : []), ...servers.map(({ name }) => name)].join(", "));
}

function shorten(text: string): string {
  return text.length > MAX_NAME ? `${text.slice(0, MAX_NAME - 1)}…` : text;
}
