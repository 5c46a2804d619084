/** The graph: a box for each PD of the description, and an arrow where it has an RDE or spawns. */
import type { PdStatus } from "../../supervisor/system.ts";
import type { PdView, PlanView } from "../views.ts";
import { byId, html, show, svg } from "./dom.ts";
import type { Layout, LayoutRequest, Rectangle, Size } from "./layout.ts";
import { type Scene, STATES } from "./scene.ts";
import { present, reveal } from "./viewport.ts";

declare const trustedTypes: {
  createPolicy(name: string, rules: ScriptUrls): ScriptUrls;
} | undefined;
type ScriptUrls = { createScriptURL(input: string): string };

interface Drawing {
  boxes: Map<string, SVGElement>;
  arrows: { from: string[]; to: string; element: SVGElement }[];
}

const MAX_NAME = 24;
const LINE_HEIGHT = 26;
/** With more PDs than this, a box has only the name, so that all can be read without zooming. */
const MAX_DETAILED_PDS = 20;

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
    nodes: plan.pds.map((pd) => ({
      ...boxSize(pd, plan.pds.length > MAX_DETAILED_PDS),
      targets: [...new Set([...pd.rdes.map(({ server }) => hosts.get(server)!), ...pd.spawns])]
        .map((name) => indexes.get(name)!),
    })),
    // The details take some of the panel's width whenever a PD is selected.
    panel: { width: panel.clientWidth * 0.8, height: panel.clientHeight },
  };
  if (!drawing) show(panel, html("p.empty", "Laying the graph out…"));
  worker?.terminate();
  worker = new Worker(urls.createScriptURL(""), { type: "module" });
  worker.onerror = () => panel.replaceChildren(html("p.empty", "The graph could not be laid out."));
  worker.onmessage = ({ data }: MessageEvent<Layout>) => {
    worker?.terminate();
    drawing = draw(plan, data);
    paint();
  };
  worker.postMessage(request);
}

function draw({ pds }: PlanView, layout: Layout): Drawing {
  const frames = layout.frames.map((frame) => svg("rect", { ...frame, rx: 11, class: "frame" }));
  const arrows = layout.arrows.map(({ from, to, path }) => ({
    from: from.map((index) => pds[index].name),
    to: pds[to].name,
    element: svg("path", { d: path }),
  }));
  const boxes = new Map(pds.map((pd, index) => [pd.name, box(pd, layout.boxes[index])]));
  const tip = svg(
    "marker",
    {
      id: "tip",
      refX: 7,
      refY: 4,
      markerWidth: 8,
      markerHeight: 8,
      orient: "auto",
      markerUnits: "userSpaceOnUse",
    },
    svg("path", { d: "M0,0.5 L8,4 L0,7.5z" }),
  );
  present([tip, ...frames, ...arrows.map(({ element }) => element), ...boxes.values()], layout);
  return { boxes, arrows };
}

function box(pd: PdView, { x, y, width, height }: Rectangle): SVGElement {
  return svg(
    "g",
    { transform: `translate(${x} ${y})`, "data-pd": pd.name },
    svg("title", {}),
    svg("rect", { width, height, rx: 6 }),
    svg("circle", { cx: 12, cy: 13, r: 4 }),
    svg("text", { x: 21, y: 17.5, class: "name" }, shorten(pd.name)),
    height > LINE_HEIGHT && svg("text", { x: 8, y: 32, class: "note" }),
  );
}

/** The text is monospaced, so its length gives its width. */
function boxSize(pd: PdView, compact: boolean): Size {
  const width = 29 + shorten(pd.name).length * 7.9;
  if (compact) return { width, height: LINE_HEIGHT };
  return { width: Math.max(width, 16 + role(pd).length * 6.1, 84), height: LINE_HEIGHT + 14 };
}

function paint(): void {
  const { state, selected, declared } = latest;
  show(
    byId("legend"),
    selected
      ? html("span", html("span.swatch"), `would be killed if ${selected.name} crashed`)
      : "An arrow is an RDE or a spawn. Select a PD to see what its crash would take down.",
  );
  if (!drawing) return;
  const instances = Map.groupBy(state.pds, ({ pd }) => pd);
  const killed = new Set(state.impact?.killed);
  const doomed = new Set(state.pds.filter(({ name }) => killed.has(name)).map(({ pd }) => pd));
  const falls = (name: string) => name === selected?.pd || doomed.has(name);
  const near = new Set<string>();
  for (const { from, to, element } of drawing.arrows) {
    const [leaves, arrives] = [from.some((name) => name === selected?.pd), to === selected?.pd];
    if (leaves) near.add(to);
    if (arrives) from.forEach((name) => near.add(name));
    const fatal = falls(to) && from.some((name) => doomed.has(name));
    const look = fatal ? "doomed" : leaves || arrives ? "near" : selected && "far";
    element.setAttribute("class", `arrow ${look ?? ""}`);
  }
  for (const [name, element] of drawing.boxes) {
    const pd = declared.get(name);
    const { worst, note } = condition(instances.get(name) ?? []);
    element.setAttribute("class", `box ${worst}`);
    element.classList.toggle("selected", name === selected?.pd);
    element.classList.toggle("doomed", doomed.has(name));
    element.classList.toggle("far", selected !== undefined && !falls(name) && !near.has(name));
    show(element.firstChild!, `${name}: ${note ?? worst}`);
    const secondLine = element.querySelector(".note");
    if (secondLine && pd) show(secondLine, note ?? role(pd));
  }
}

/** A state other than the usual is also put in words, so that it does not rest on colour alone. */
function condition(instances: PdStatus[]): { worst: string; note?: string } {
  const worst = STATES.find((state) => instances.some((pd) => pd.state === state)) ?? "idle";
  const alike = instances.filter(({ state }) => state === worst).length;
  if (instances.length > 1) return { worst, note: `${alike} ${worst}` };
  return { worst, note: worst === "running" ? undefined : worst };
}

function role({ main, embedded, maxInstances, servers }: PdView): string {
  const own = [main && "main", embedded && "embedded", maxInstances && "template"].filter(Boolean);
  return shorten([...own, ...servers.map(({ name }) => name)].join(", "));
}

function shorten(text: string): string {
  return text.length > MAX_NAME ? `${text.slice(0, MAX_NAME - 1)}…` : text;
}
