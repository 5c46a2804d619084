/** An audit, or a comparison of two, in words. */
import type { Audit, PdAudit } from "./audit.ts";
import type { Exposure, Leak } from "./leak.ts";
import type { Growth } from "./growth.ts";
import { describeRoute } from "./reach.ts";
import type { Report } from "./report.ts";

const EMBEDDED = "not sandboxed: it is the application, and can do all that its process can";
const RAW_NETWORK =
  "the kernel knows TCP ports, not hosts or UDP, so its programs and addons can " +
  "reach any host on those ports, and any host by UDP";

export function auditReport({ system, sources, pds }: Audit): Report {
  const shared = { heading: "Every PD", rows: listRow("sources", sources) };
  return {
    title: `Authority in ${system}`,
    sections: [
      ...sources.length > 0 ? [shared] : [],
      ...pds.map((pd) => ({ heading: `PD ${pd.name}`, rows: pdRows(pd) })),
    ],
  };
}

export function growthReport(growth: Growth[], against: string): Report {
  const places = `${growth.length} ${growth.length === 1 ? "place" : "places"}`;
  return {
    title: growth.length > 0
      ? `Authority grew in ${places} since ${against}`
      : `No authority grew since ${against}`,
    sections: [...Map.groupBy(growth, ({ pd }) => pd)].map(([pd, grown]) => ({
      heading: pd === undefined ? "Every PD" : `PD ${pd}`,
      rows: grown.map(({ kind, message, file, line }) => [kind, `${message} (${file}:${line})`]),
    })),
  };
}

type Rows = Report["sections"][number]["rows"];

function pdRows(pd: PdAudit): Rows {
  const { leak, permissions, calls, reaches, delegates, panics } = pd;
  const rows: Rows = [
    ...leak ? leakRows(leak) : [],
    ...listRow("nodes", pd.nodes ?? []),
    ...templateRows(pd),
    ...listRow("spawns", pd.spawns),
    ...listRow("hosts", pd.hosts),
    ...listRow("capabilities", pd.capabilities),
    ...permissions.flatMap(({ kind, scope, capabilities, template }) => {
      const from = capabilities.join(", ") + (template ? `, as an instance of ${template}` : "");
      return listRow(kind, [`${scope === true ? "no limit" : scope} (from ${from})`]);
    }),
    ...listRow("raw network", pd.rawNetwork ? [RAW_NETWORK] : []),
    ...listRow("links to", [
      ...pd.linkTargets,
      ...pd.writeLinkTargets.map((to) => `${to} (write)`),
    ]),
    ...listRow("secret files", pd.secretFiles),
    ...pd.fetches.flatMap(({ server, allow, headers }) =>
      listRow("fetches", [
        `${allow} (by ${server}${headers.length > 0 ? `, which adds ${headers.join(", ")}` : ""})`,
      ])
    ),
    ...calls.flatMap((call) => listRow("calls", [describeCall(call)])),
    ...reaches.flatMap(({ server, path }) =>
      listRow("reaches", [`${server}: ${path.join(" -> ")}`])
    ),
    ...listRow("delegates", delegates.map(({ rde, server }) => `${rde} (to ${server})`)),
    ...panics.flatMap(({ server, pds }) =>
      listRow("may panic", [`${pds.join(", ") || "nobody"} (as ${server})`])
    ),
    ...listRow("packages", pd.packages),
    ...listRow("outside", pd.outsideFiles),
    ...listRow("variables", pd.variables),
  ];
  if (pd.embedded) return [["embedded", EMBEDDED], ...rows];
  return permissions.length > 0 ? rows : [["permissions", "none"], ...rows];
}

function templateRows({ template }: PdAudit): Rows {
  if (!template) return [];
  const { max, spawners, plugins, imports } = template;
  return [
    ["template", `up to ${max} instances, spawned by ${spawners.join(", ") || "nobody"}`],
    ...listRow("plugins", plugins),
    ...listRow("imports", imports),
  ];
}

function leakRows({ data, network, path }: Leak): Rows {
  return [[
    data.conditional || network.conditional ? "latent leak" : "LEAK RISK",
    `can read private data (${exposure(data)}) and reach the network (${exposure(network)})`,
  ], ["leak path", path.join(" -> ")]];
}

function describeCall(call: PdAudit["calls"][number]): string {
  const how = describeRoute(call);
  const methods = call.methods.map(({ name, condition }) =>
    condition ? `${name} (conditional: ${condition})` : name
  );
  return `${call.server}${how ? ` (${how})` : ""}: ${methods.join(", ") || "no method"}`;
}

function exposure({ through, path }: Exposure): string {
  return path.length === 1 ? `its own ${through}` : `${through}, by ${path.join(" -> ")}`;
}

function listRow(label: string, items: string[]): Rows {
  return items.length > 0 ? [[label, items.join(", ")]] : [];
}
