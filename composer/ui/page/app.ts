/** The page's entry: it polls the composer, keeps the selection, and has the panels redrawn. */
import type { PlanView, ServersView, StateView } from "../views.ts";
import { showDetails } from "./details.ts";
import { byId, html, show } from "./dom.ts";
import { bytes, clock } from "./format.ts";
import { showGraph } from "./graph.ts";
import { listenToKeys } from "./keys.ts";
import { appendLog, lastLogId, resetLog } from "./log.ts";
import { showPdList } from "./pd_list.ts";
import { showRefusals } from "./refusals.ts";
import { makeScene, type Scene, STATES } from "./scene.ts";
import { showServers } from "./servers.ts";

const STATE_INTERVAL_MS = 500;
const SERVERS_INTERVAL_MS = 1000;

const token = new URL(import.meta.url).pathname.split("/")[2];
let plan: PlanView | undefined;
let state: StateView | undefined;
let selected = new URLSearchParams(location.hash.slice(1)).get("pd") ?? undefined;
let lastHeard: number | undefined;
/** An answer counts only if no later question has been asked, as the selection may have changed. */
let latestQuestion = 0;

async function get<T>(path: string, query: Record<string, string> = {}): Promise<T> {
  const response = await fetch(`/api/${path}?${new URLSearchParams(query)}`, {
    headers: { authorization: `Bearer ${token}` },
    signal: AbortSignal.timeout(10_000),
  });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return await response.json();
}

async function refresh(): Promise<void> {
  const question = ++latestQuestion;
  let answer: StateView;
  try {
    answer = await get("state", { after: `${lastLogId()}`, ...(selected && { pd: selected }) });
    if (answer.planVersion !== plan?.version) plan = await get<PlanView>("plan");
  } catch {
    return showConnection(false);
  }
  if (question !== latestQuestion) return;
  state = answer;
  showConnection(true);
  if (selected && !state.pds.some(({ name }) => name === selected)) return select(undefined);
  appendLog(state);
  draw();
}

async function refreshServers(): Promise<void> {
  const servers = await get<ServersView>("servers").catch(() => undefined);
  if (servers) showServers(servers);
}

function draw(): void {
  if (!plan || !state) return;
  const scene = makeScene(plan, state, selected);
  for (const panel of [showHeader, showDetails, showPdList, showGraph, showRefusals]) panel(scene);
}

/** `name` may be that of a PD in the description, which stands for its first instance. */
function select(name: string | undefined): void {
  const pds = state?.pds ?? [];
  const chosen = (pds.find((pd) => pd.name === name) ?? pds.find(({ pd }) => pd === name))?.name;
  if (chosen === selected) return;
  selected = chosen;
  const hash = selected ? `#${new URLSearchParams({ pd: selected })}` : "";
  history.replaceState(null, "", `${location.pathname}${location.search}${hash}`);
  if (state) state.impact = undefined;
  resetLog(selected);
  draw();
  refresh();
}

function showHeader({ plan, state }: Scene): void {
  const groups = Map.groupBy(state.pds, (pd) => pd.state);
  const down = (groups.get("failed")?.length ?? 0) + (groups.get("killed")?.length ?? 0);
  const memory = state.pds.reduce((sum, pd) => sum + (pd.memory ?? 0), 0);
  document.title = `${down > 0 ? `(${down} down) ` : ""}${plan.name} · Bulkhead`;
  show(byId("name"), plan.name);
  show(
    byId("summary"),
    ...STATES.filter((name) => groups.has(name)).map((name) =>
      html(`span.chip.state.${name}`, `${groups.get(name)!.length} ${name}`)
    ),
    memory > 0 && html("span.quiet", bytes(memory)),
  );
}

function showConnection(live: boolean): void {
  if (live) lastHeard = Date.now();
  document.body.classList.toggle("stale", !live);
  const since = lastHeard ? ` since ${clock(lastHeard)}` : "";
  show(byId("connection"), live ? "Live" : `No answer${since}: the system may have stopped`);
}

async function repeat(task: () => Promise<void>, intervalMs: number): Promise<never> {
  for (;;) {
    await task().catch(reportError);
    await new Promise((resolve) => setTimeout(resolve, intervalMs));
  }
}

document.addEventListener("click", ({ target }) => {
  const name = (target as Element).closest("[data-pd]")?.getAttribute("data-pd");
  if (name) select(name);
});
byId("deselect").addEventListener("click", () => {
  select(undefined);
  byId("pds").focus();
});
byId("pd-filter").addEventListener("input", draw);
byId("theme").addEventListener("click", () => {
  const { style } = document.documentElement;
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  style.colorScheme = (style.colorScheme || preferred) === "dark" ? "light" : "dark";
});
listenToKeys(select);
resetLog(selected);
repeat(refresh, STATE_INTERVAL_MS);
repeat(refreshServers, SERVERS_INTERVAL_MS);
