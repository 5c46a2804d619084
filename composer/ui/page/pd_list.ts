import type { PdStatus } from "../../supervisor/system.ts";
import { byId, html, show } from "./dom.ts";
import { bytes, plural } from "./format.ts";
import type { Scene } from "./scene.ts";

let listed: string[] = [];
let current: string | undefined;

export function showPdList(scene: Scene): void {
  const list = byId("pds");
  const wanted = byId<HTMLInputElement>("pd-filter").value.trim().toLowerCase();
  const pds = scene.state.pds.filter(({ name, state }) =>
    name.toLowerCase().includes(wanted) || state.startsWith(wanted)
  );
  const doomed = new Set(scene.state.impact?.killed);
  const rows = pds.map((pd, index) => {
    const row = pdRow(pd, scene);
    row.id = `pd-${index}`;
    row.classList.toggle("doomed", doomed.has(pd.name));
    return row;
  });
  show(list, ...rows, rows.length === 0 && html("p.empty", "No PD matches."));

  const active = list.querySelector('[aria-selected="true"]');
  if (active) list.setAttribute("aria-activedescendant", active.id);
  else list.removeAttribute("aria-activedescendant");
  if (current !== scene.selected?.name) active?.scrollIntoView({ block: "nearest" });
  listed = pds.map(({ name }) => name);
  current = scene.selected?.name;
}

/** The PD that many rows below the selected one, or from an end of the list if none is. */
export function pdAtOffset(offset: number): string | undefined {
  const index = current === undefined ? -1 : listed.indexOf(current);
  const from = index < 0 && offset < 0 ? listed.length : index;
  return listed[Math.max(0, Math.min(listed.length - 1, from + offset))];
}

function pdRow(pd: PdStatus, { declared, selected }: Scene): HTMLElement {
  const { permissions = [], memoryLimit = Infinity, embedded, nodes = [] } = declared.get(pd.pd) ??
    {};
  const row = html(
    "div.pd",
    html("span.name", pd.name),
    html(`span.state.${pd.state}`, pd.state),
    html(
      "span.facts",
      pd.restarts > 0 && html("span.restarts", plural(pd.restarts, "restart")),
      ...permissions.map(({ kind }) => html("span.permission", kind)),
      embedded ? "not sandboxed" : permissions.length === 0 && "no permissions",
      nodes.length > 0 && ` on ${nodes.join(", ")}`,
    ),
    pd.memory !== undefined &&
      html("span.memory", bytes(pd.memory), gauge(pd.memory / memoryLimit)),
  );
  row.role = "option";
  row.ariaSelected = `${pd === selected}`;
  row.title = row.dataset.pd = pd.name;
  return row;
}

function gauge(share: number): HTMLElement {
  const meter = html("meter") as HTMLMeterElement;
  Object.assign(meter, { value: share.toFixed(2), high: 0.8, optimum: 0 });
  meter.ariaLabel = "Share of the memory limit";
  return meter;
}
