/** The panel of the selected PD. */
import type { PdStatus } from "../../supervisor/system.ts";
import type { PdView } from "../views.ts";
import { byId, html, pdLink, show } from "./dom.ts";
import { bytes, plural } from "./format.ts";
import type { Scene } from "./scene.ts";

export function showDetails(scene: Scene): void {
  const { selected } = scene;
  const pd = selected && scene.declared.get(selected.pd);
  byId("details-panel").hidden = !pd;
  if (!pd) return;
  show(byId("details-title"), selected.name);
  show(byId("status"), status(selected, pd));
  show(byId("impact"), html("h3", "If it crashed now"), ...impact(selected, scene));
  show(byId("authority"), ...authority(pd, scene));
}

function status(pdStatus: PdStatus, pd: PdView): HTMLElement {
  const { state, pid, restarts, reason, memory, problem, spares } = pdStatus;
  const limit = bytes(pd.memoryLimit);
  return html(
    "dl",
    ...term("State", html(`span.state.${state}`, state), pid ? `, process ${pid}` : ""),
    ...(problem ? term("Problem", problem) : []),
    ...(pd.nodes.length > 0 ? term("Nodes", pd.nodes.join(", ")) : []),
    ...(pd.maxInstances
      ? term("Instances", `up to ${pd.maxInstances}${spares ? `, ${spares} spare` : ""}`)
      : []),
    ...pd.embedded
      ? []
      : term("Memory", memory === undefined ? `limit ${limit}` : `${bytes(memory)} of ${limit}`),
    ...term("Restarts", `${restarts} (rule: ${pd.restart})`),
    ...(pd.start === "boot" ? [] : term("Starts", pd.start)),
    ...(reason ? term("Last exit", reason) : []),
  );
}

function impact({ pid }: PdStatus, { state: { impact }, plan: { cleanup } }: Scene): HTMLElement[] {
  if (!impact) return [html("p.quiet", pid ? "…" : "It is not running.")];
  const { killed, deletedSpaces } = impact;
  return [
    killed.length === 0
      ? html("p", "No other PD would be killed.")
      : html("p.danger", `${plural(killed.length, "PD")} would be killed:`),
    html("p.chips", ...killed.map(pdLink)),
    deletedSpaces.length === 0
      ? html("p", "No space would be deleted.")
      : html("p.danger", `${plural(deletedSpaces.length, "space")} would be deleted:`),
    html("p.chips", ...deletedSpaces.map((space) => html("code", space))),
    html("p.quiet", `Cleanup: pdDepth ${cleanup.pdDepth}, spaceDepth ${cleanup.spaceDepth}`),
  ];
}

function authority(pd: PdView, { plan, hosts }: Scene): HTMLElement[] {
  const clients = plan.pds.filter(({ rdes }) =>
    rdes.some(({ server }) => hosts.get(server) === pd.name)
  );
  const spawners = plan.pds.filter(({ spawns }) => spawns.includes(pd.name));
  const grants = pd.permissions.map(({ kind, scope }) =>
    html(
      "p.chips",
      html("span.permission", kind),
      ...(scope === true ? [html("span.danger", "no limit")] : scope.map((s) => html("code", s))),
    )
  );
  const rdes = pd.rdes.map(({ name, server, space, delegate }) =>
    html(
      "p",
      `${name === server ? "" : `${name} → `}${server}${space ? `, space ${space}` : ""} in `,
      pdLink(hosts.get(server) ?? server),
      delegate && html("span.quiet", " may delegate"),
    )
  );
  const servers = pd.servers.map(({ name, policy }) =>
    html("p", name, html("span.quiet", policy ? ` policy ${policy}` : " no policy"))
  );
  return [
    ...part(
      "Permissions",
      pd.embedded
        ? [html("p.danger", "Not sandboxed: it is the application")]
        : grants.length > 0
        ? grants
        : [html("p.quiet", "None")],
    ),
    ...part("Capabilities", chips(pd.capabilities.map((name) => html("code", name)))),
    ...part("Servers", servers),
    ...part("Uses", rdes),
    ...part("Spawns", chips(pd.spawns.map(pdLink))),
    ...part("Spawned by", chips(spawners.map(({ name }) => pdLink(name)))),
    ...part("Used by", chips(clients.map(({ name }) => pdLink(name)))),
  ];
}

function term(name: string, ...value: (Node | string)[]): HTMLElement[] {
  return [html("dt", name), html("dd", ...value)];
}

function part(title: string, content: HTMLElement[]): HTMLElement[] {
  return content.length > 0 ? [html("h3", title), ...content] : [];
}

function chips(items: HTMLElement[]): HTMLElement[] {
  return items.length > 0 ? [html("p.chips", ...items)] : [];
}
