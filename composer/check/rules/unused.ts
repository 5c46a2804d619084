/** Warnings of what is declared and never used. Each stays quiet if a use may have been unreadable. */
import type { Finding } from "../../description/finding.ts";
import type { Path } from "../../description/tree.ts";
import { type Built, isOrdinaryScript, type Plugin } from "../build_plugins.ts";
import { allConditions, isCapability, rdesOf } from "../walk.ts";

export function* unusedCapabilities(built: Built): Iterable<Finding> {
  const { description, damage, plugins, served } = built;
  if (damage.touches([]) || !plugins.every(isKnown)) return;
  if ([...description.servers.keys()].some((name) => !served.has(name))) return;
  const services = [...new Set(plugins.map(({ manifest }) => manifest))]
    .flatMap((manifest) => manifest?.provides ?? []);
  const methods = services.flatMap((service) => [service, ...service.resources])
    .flatMap(({ methods }) => methods);
  const named = [
    ...[...description.pds.values()].flatMap(({ capabilities }) => capabilities),
    ...allConditions(description).flatMap(([{ capabilities = [] }]) => capabilities),
  ];
  if (!named.every((name) => isCapability(description, name))) return;
  const used = new Set([...named, ...methods.flatMap(({ requires }) => requires)]);
  for (const name of description.capabilities.keys()) {
    if (used.has(name)) continue;
    const message = `no PD has the capability "${name}", and nothing tests for it`;
    yield unused("capability", ["capabilities", name], message);
  }
}

export function* unusedPolicies({ description, damage }: Built): Iterable<Finding> {
  const used = new Set([...description.servers.values()].flatMap(({ policy }) => policy ?? []));
  if (damage.touches(["servers"]) || !used.isSubsetOf(description.policies)) return;
  for (const name of description.policies.keys()) {
    if (used.has(name)) continue;
    yield {
      ...unused("policy", ["policies", name], `no server has the policy "${name}"`),
      hint: `add "policy: ${name}" to the server that it should guard, or remove it`,
    };
  }
}

export function* unusedTemplates({ description, damage }: Built): Iterable<Finding> {
  const used = new Set([...description.pds.values()].flatMap(({ spawns }) => spawns));
  if (damage.touches(["pds"]) || !used.isSubsetOf(description.pds)) return;
  for (const [name, { start }] of description.pds) {
    if (start !== "spawned" || used.has(name)) continue;
    yield {
      ...unused("template", ["pds", name], `no PD spawns the template "${name}"`),
      hint: `add "spawns: [${name}]" to the PD that should, or remove it`,
    };
  }
}

export function* unusedRdes(built: Built): Iterable<Finding> {
  const { description, damage, hosted } = built;
  if (damage.touches(["servers"])) return;
  for (const [pd, rdes] of Map.groupBy(rdesOf(built), ({ pd }) => pd)) {
    const plugins = hosted.get(pd) ?? [];
    if (damage.covers(["pds", pd, "main"]) || plugins.length === 0) continue;
    if (description.pds.get(pd)!.embedded) continue;
    if (plugins.some((plugin) => !isKnown(plugin) || plugin.manifest?.usesDirectory)) continue;
    const used = new Set(
      plugins.flatMap(({ manifest }) => manifest?.uses ?? []).map(({ rde }) => rde),
    );
    for (const { name, server, delegate, at } of rdes) {
      if (name === description.pds.get(pd)!.fetch) continue;
      if (delegate || used.has(name) || !description.servers.has(server)) continue;
      yield unused("rde", at, `nothing in the PD "${pd}" uses the RDE "${name}"`);
    }
  }
}

function isKnown(plugin: Plugin): boolean {
  return plugin.manifest?.kind === plugin.role || isOrdinaryScript(plugin);
}

function unused(what: string, at: Path, message: string): Finding {
  return {
    severity: "warning",
    code: `unused-${what}`,
    message,
    hint: "remove it",
    at,
    onKey: true,
  };
}
