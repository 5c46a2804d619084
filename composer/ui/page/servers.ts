import type { ServersView, ServerView } from "../views.ts";
import { byId, html, pdLink, show } from "./dom.ts";
import { count, duration } from "./format.ts";

const HEADINGS = ["Calls", "Per s", "Errors", "Mean", "p99", "Sessions", "Resources"];

let previous = { time: 0, calls: new Map<string, number>() };

export function showServers({ time, servers }: ServersView): void {
  const rows = servers.flatMap((server) => {
    const before = previous.calls.get(key(server)) ?? server.calls;
    // A restart sets the count back.
    const rate = Math.max(0, server.calls - before) * 1000 / (time - previous.time);
    return [row(server, rate), ...routeRows(server)];
  });
  previous = { time, calls: new Map(servers.map((server) => [key(server), server.calls])) };
  const head = html("tr", html("th", "Server"), ...HEADINGS.map((name) => html("th.number", name)));
  show(
    byId("servers"),
    rows.length > 0
      ? html("table", html("thead", head), html("tbody", ...rows))
      : html("p.empty", "No server is answering."),
  );
}

function row(view: ServerView, rate: number): HTMLElement {
  const { pd, server, calls, errors, latency, sessions, resources } = view;
  const p99 = latency && (latency.p99Ms === null ? "slower" : `≤ ${duration(latency.p99Ms)}`);
  const name = pdLink(pd);
  name.textContent = server;
  return html(
    "tr",
    html("td", name, pd !== server && html("span.quiet", ` in ${pd}`)),
    html("td.number", count(calls)),
    html("td.number", count(rate)),
    html(`td.number.${errors > 0 ? "danger" : "quiet"}`, count(errors)),
    html("td.number", latency ? duration(latency.meanMs) : "–"),
    html("td.number", p99 ?? "–"),
    html("td.number", count(sessions)),
    html("td.number", count(resources)),
  );
}

/** Under a gateway: a row for each route, with its count by status. */
function routeRows({ requests }: ServerView): HTMLElement[] {
  return Array.from(Map.groupBy(requests, ([route]) => route), ([route, rows]) => {
    const statuses = rows.toSorted(([, a], [, b]) => a.localeCompare(b)).map(([, status, times]) =>
      html(Number(status) >= 400 ? "span.danger" : "span.quiet", `${status} × ${count(times)} `)
    );
    const cell = html("td", ...statuses) as HTMLTableCellElement;
    cell.colSpan = HEADINGS.length - 1;
    const total = rows.reduce((sum, [, , times]) => sum + times, 0);
    return html("tr", html("td.quiet", `↳ ${route}`), html("td.number", count(total)), cell);
  });
}

function key({ pd, server }: ServerView): string {
  return `${pd} ${server}`;
}
