import type { RefusalView } from "../views.ts";
import { byId, html, pdLink, show } from "./dom.ts";
import { clock, count } from "./format.ts";
import type { Scene } from "./scene.ts";

export function showRefusals({ state: { refusals } }: Scene): void {
  const none = refusals.length === 0 && html("p.empty", "Nothing has been refused.");
  show(byId("refusals"), ...refusals.map(item), none);
}

function item(refusal: RefusalView): HTMLElement {
  const { time, server, client, what, rule, why } = refusal;
  return html(
    "div.refusal",
    html("time", clock(time)),
    html(
      "p",
      `${server} refused `,
      pdLink(client),
      ": ",
      html("b", what),
      refusal.count > 1 && html("span.quiet", ` × ${count(refusal.count)}`),
    ),
    html("p.quiet", html("code", rule), ` ${why}`),
  );
}
