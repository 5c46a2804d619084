/** Every `uses` leads somewhere that will answer, and there is an order in which to start. */
import type { ProtocolInfo } from "../../../schemas/manifest.ts";
import { acceptsVersion } from "../../../schemas/version.ts";
import { describeShortfall, shortfall } from "../../../schemas/policy.ts";
import type { Finding } from "../../description/finding.ts";
import type { Path } from "../../description/tree.ts";
import type { Built, Plugin } from "../build_plugins.ts";
import { type Edge, findCycles } from "../find_cycles.ts";
import { identityOf, isCapability, rdesOf, usesOf } from "../walk.ts";

export function* missingRdes(built: Built): Iterable<Finding> {
  for (const { plugin, use, rde } of usesOf(built)) {
    const { pd, at } = plugin;
    if (rde || !built.description.pds.has(pd)) continue;
    if (built.damage.covers(["pds", pd, "rdes", use.rde])) continue;
    yield {
      code: "missing-rde",
      message: `${
        codeOf(built, plugin)
      } uses "${use.rde}", but the PD "${pd}" has no RDE of that name`,
      hint:
        `add "${use.rde}: SERVER" to pds.${pd}.rdes, for a server that provides ${use.protocol}`,
      at,
    };
  }
}

export function* wrongProtocols(built: Built): Iterable<Finding> {
  for (const { plugin, use, rde, provides } of usesOf(built)) {
    if (!rde || !provides || provides.some(({ name }) => name === use.protocol)) continue;
    yield {
      code: "wrong-protocol",
      message: `${codeOf(built, plugin)} uses "${use.rde}" as ${use.protocol}, which the server ` +
        `"${rde.server}" does not provide`,
      hint: `"${rde.server}" provides ${provides.map(({ name }) => name).join(", ") || "nothing"}`,
      at: rde.serverAt,
    };
  }
}

export function* wrongVersions(built: Built): Iterable<Finding> {
  for (const { plugin, use, rde, provides } of usesOf(built)) {
    const service = provides?.find(({ name }) => name === use.protocol);
    if (!rde || !service || acceptsVersion(service, use.version)) continue;
    yield {
      code: "wrong-version",
      message: `${codeOf(built, plugin)} uses ${use.protocol} ${use.version}, but the server ` +
        `"${rde.server}" accepts ${acceptedVersions(service)}`,
      hint: "update whichever of the two is behind",
      at: rde.serverAt,
    };
  }
}

export function* badFetchRoutes({ description, damage, served, quote }: Built): Iterable<Finding> {
  for (const [pd, { fetch, rdes }] of description.pds) {
    if (fetch === undefined || damage.touches(["pds", pd, "rdes"])) continue;
    const at = ["pds", pd, "fetch"];
    const rde = rdes.get(fetch);
    const { manifest, pd: host } = rde && served.get(rde.server) || {};
    if (!rde) {
      const message = `the PD "${pd}" has no RDE named ${quote(at)}`;
      const hint = `add it to pds.${pd}.rdes, for a std:fetch server`;
      yield { code: "missing-rde", message, hint, at, choices: () => rdes.keys() };
    } else if (manifest && !manifest.provides.some(({ name }) => name === "fetch")) {
      const message = `the server behind ${quote(at)} does not provide fetch`;
      yield { code: "wrong-protocol", message, hint: "name an RDE to a std:fetch server", at };
    } else if (host === pd) {
      const message = `the server behind ${
        quote(at)
      } is in the PD "${pd}", so it would call itself`;
      yield { code: "uses-cycle", message, hint: "give that server a PD of its own", at };
    }
  }
}

export function* anonymousTargets(built: Built): Iterable<Finding> {
  for (const { server, serverAt } of rdesOf(built)) {
    if (!built.description.servers.get(server)?.anonymous) continue;
    yield {
      code: "anonymous-server",
      message: `the server "${server}" is anonymous, so no RDE may name it`,
      hint: "reach it through an endpoint that it sends, or remove anonymous",
      at: serverAt,
    };
  }
}

export function* unexpectedServers(built: Built): Iterable<Finding> {
  const { description, damage, quote } = built;
  for (const { pd, server, expects, at } of rdesOf(built)) {
    const host = description.servers.get(server)?.pd;
    if (!expects || host === undefined || !description.pds.has(host)) continue;
    const lacking = shortfall(expects, identityOf(description, host));
    for (const key of ["sid", "vid", "capabilities"] as const) {
      if (lacking?.[key] === undefined || damage.touches(["pds", host, key])) continue;
      const capabilities = lacking.capabilities.filter((name) => isCapability(description, name));
      if (key === "capabilities" && capabilities.length === 0) continue;
      const place = [...at, "expects", key];
      const what = key === "capabilities"
        ? describeShortfall({ capabilities })
        : `${key} ${quote(place)}`;
      yield {
        code: "unexpected-server",
        message: `the PD "${pd}" expects the server "${server}" to have the ${what}, ` +
          `which its PD "${host}" lacks`,
        hint: "route the RDE to the server that was meant, or change what it expects",
        at: place,
      };
    }
  }
}

export function* rdeCycles(built: Built): Iterable<Finding> {
  const edges = [...rdesOf(built)].flatMap(({ pd, server, serverAt }) => {
    const to = built.description.servers.get(server)?.pd;
    return to === undefined || to === pd ? [] : [{ from: pd, to, label: serverAt }];
  });
  for (const cycle of findCycles(edges)) {
    yield {
      code: "rde-cycle",
      message: `the RDEs of these PDs form a cycle: ${nameCycle(cycle)}`,
      hint: "each would wait for the next to start; drop one RDE and pass a handle instead",
      at: cycle[0].label,
    };
  }
}

export function* usesCycles(built: Built): Iterable<Finding> {
  const edges = [...usesOf(built)].flatMap(({ plugin: { role, name, pd }, rde }) =>
    role === "server" && rde && built.description.servers.get(rde.server)?.pd === pd
      ? [{ from: name, to: rde.server, label: rde.serverAt }]
      : []
  );
  for (const cycle of findCycles(edges)) {
    yield {
      code: "uses-cycle",
      message: `these servers of one PD use each other in a cycle: ${nameCycle(cycle)}`,
      hint: "each init would wait for the next; drop one of the uses and pass a handle instead",
      at: cycle[0].label,
    };
  }
}

function codeOf({ quote }: Built, { entry, at }: Plugin): string {
  return entry === "" ? "the application" : quote(at);
}

function acceptedVersions({ version, oldest }: ProtocolInfo): string {
  return oldest ? `${oldest} to ${version}` : `nothing newer than ${version}`;
}

function nameCycle(cycle: Edge<Path>[]): string {
  return [cycle[0].from, ...cycle.map(({ to }) => to)].join(" -> ");
}
