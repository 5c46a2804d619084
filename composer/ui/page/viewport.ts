/** Fits, zooms and pans the graph. Panning is the panel's own scrolling, so the keyboard has it. */
import { byId, svg } from "./dom.ts";
import type { Size } from "./layout.ts";

const MARGIN = 14;
const STEP = 1.3;
const MAX_FITTED_SCALE = 1.35;
const MAX_SCALE = 3;
/** A picture that would have to be smaller than this to fit starts out zoomed in. */
const MIN_LEGIBLE_SCALE = 0.35;

const panel = byId("graph");
let picture: { element: SVGElement } & Size | undefined;
/** Unset while the picture follows the size of the panel. */
let chosenScale: number | undefined;

export function present(content: SVGElement[], size: Size): void {
  const [width, height] = [size.width + 2 * MARGIN, size.height + 2 * MARGIN];
  const element = svg("svg", { viewBox: `${-MARGIN} ${-MARGIN} ${width} ${height}` });
  for (const part of content) element.append(part);
  picture = { element, width, height };
  panel.replaceChildren(element);
  if (fittedScale() < MIN_LEGIBLE_SCALE) chosenScale ??= 2 * MIN_LEGIBLE_SCALE;
  resize();
}

export function reveal(element: Element | undefined): void {
  if (chosenScale) element?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

function fittedScale(): number {
  if (!picture) return 1;
  const { width, height } = panel.getBoundingClientRect();
  return Math.min(MAX_FITTED_SCALE, width / picture.width, height / picture.height);
}

function resize(): void {
  if (!picture) return;
  const scale = chosenScale ?? fittedScale();
  picture.element.setAttribute("width", `${Math.floor(picture.width * scale)}`);
  picture.element.setAttribute("height", `${Math.floor(picture.height * scale)}`);
  panel.classList.toggle("zoomed", chosenScale !== undefined);
}

/** Keeps the middle of the view where it is. */
function zoom(factor: number): void {
  const x = (panel.scrollLeft + panel.clientWidth / 2) / panel.scrollWidth;
  const y = (panel.scrollTop + panel.clientHeight / 2) / panel.scrollHeight;
  const scale = Math.min(MAX_SCALE, (chosenScale ?? fittedScale()) * factor);
  chosenScale = scale > fittedScale() * 1.01 ? scale : undefined;
  resize();
  panel.scrollTo(
    x * panel.scrollWidth - panel.clientWidth / 2,
    y * panel.scrollHeight - panel.clientHeight / 2,
  );
}

new ResizeObserver(resize).observe(panel);
byId("zoom-in").addEventListener("click", () => zoom(STEP));
byId("zoom-out").addEventListener("click", () => zoom(1 / STEP));
byId("zoom-fit").addEventListener("click", () => zoom(0));
panel.addEventListener("wheel", (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoom(STEP ** (-event.deltaY / 100));
}, { passive: false });
panel.addEventListener("mousemove", ({ buttons, movementX, movementY }) => {
  if (buttons === 1) panel.scrollBy(-movementX, -movementY);
});
