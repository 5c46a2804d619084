import type { LogEntry, StateView } from "../views.ts";
import { byId, html, show } from "./dom.ts";
import { clock } from "./format.ts";

const MAX_LINES = 1000;

const view = byId("log");
const filter = byId<HTMLInputElement>("log-filter");
const resume = byId("log-resume");
let lastId = 0;

export function lastLogId(): number {
  return lastId;
}

/** Empties the log, so that the next poll fills it with that PD's entries, or with everyone's. */
export function resetLog(pd: string | undefined): void {
  lastId = 0;
  view.replaceChildren();
  resume.hidden = true;
  show(byId("log-scope"), pd === undefined ? "all PDs" : `only ${pd}`);
}

/** While the reader has scrolled up, the log holds still; it catches up when they come back. */
export function appendLog({ log, skipped }: StateView): void {
  if (log.length === 0 || !resume.hidden) return;
  if (skipped) view.append(html("div.line.gap", "lines were skipped"));
  view.append(...log.map(line).map(applyFilter));
  lastId = log.at(-1)!.id;
  for (let extra = view.childElementCount - MAX_LINES; extra > 0; extra--) {
    view.firstChild!.remove();
  }
  scrollToEnd();
}

function line({ time, pd, level, text }: LogEntry): HTMLElement {
  return html(`div.line.${level}`, html("time", clock(time)), html("b", pd), html("span", text));
}

function applyFilter(line: HTMLElement): HTMLElement {
  line.hidden = !line.textContent.toLowerCase().includes(filter.value.toLowerCase());
  return line;
}

function scrollToEnd(): void {
  view.scrollTop = view.scrollHeight;
}

view.addEventListener("scroll", () => {
  resume.hidden = view.scrollHeight - view.scrollTop - view.clientHeight < 24;
});
new ResizeObserver(() => resume.hidden && scrollToEnd()).observe(view);
resume.addEventListener("click", scrollToEnd);
filter.addEventListener("input", () => {
  for (const line of view.children) applyFilter(line as HTMLElement);
  scrollToEnd();
});
