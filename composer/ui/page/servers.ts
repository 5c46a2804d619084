import type { ServersView, ServerView } from "../views.ts";
import { byId, html, pdLink, show } from "./dom.ts";
import { count, duration } from "./format.ts";

const HEADINGS = ["Calls", "Per s", "Errors", "Mean", "p99", "Sessions", "Resources"];

let previous = { time: 0, calls: new Map<string, number>() };

export function showServers({ time, servers }: ServersView): void {
  const rows = servers.map((server) => {
    const before = previous.calls.get(key(server)) ?? server.calls;
    // A restart sets the count back.
    return row(server, Math.max(0, server.calls - before) * 1000 / (time - previous.time));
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

function key({ pd, server }: ServerView): string {
  return `${pd} ${server}`;
}
