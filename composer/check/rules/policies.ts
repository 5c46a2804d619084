/** A policy speaks of things that exist, and does not shut out a PD that is routed to it. */
import type { Manifest } from "../../../schemas/manifest.ts";
import {
  admissionRules,
  customAction,
  describeShortfall,
  type LocatedRule,
  predict,
  shortfall,
} from "../../../schemas/policy.ts";
import type { Finding } from "../../description/finding.ts";
import { formatPath, type Path } from "../../description/tree.ts";
import type { Built } from "../build_plugins.ts";
import {
  allConditions,
  conditionsOf,
  identityOf,
  isCapability,
  policyOf,
  rdesOf,
  templateOfSid,
  usesOf,
} from "../walk.ts";

export function* missingDefaults({ description, damage }: Built): Iterable<Finding> {
  for (const [name, policy] of description.policies) {
    if (policy.methods.size === 0 || policy.default !== undefined) continue;
    if (damage.covers(["policies", name, "default"])) continue;
    yield {
      code: "missing-default",
      message: `the policy "${name}" lists methods, so it must say what holds for the others`,
      hint: `add "default: deny" or "default: allow"`,
      at: ["policies", name, "methods"],
      onKey: true,
    };
  }
}

export function* unknownServicesAndMethods(built: Built): Iterable<Finding> {
  for (const { name, policy, servers } of policiesInUse(built)) {
    const manifests = new Set(servers.map(({ manifest }) => manifest));
    if (manifests.has(undefined)) continue;
    const known = [...manifests as Set<Manifest>];
    const services = known.flatMap(({ provides }) => provides.map(({ name }) => name));
    const whose = servers.length === 1
      ? `the server "${servers[0].name}" has no`
      : `none of the servers with the policy "${name}" has a`;
    const parts = [
      ["services", "service", new Set(services)],
      ["methods", "method", new Set(known.flatMap(methodKeys))],
    ] as const;
    for (const [part, noun, keys] of parts) {
      for (const key of policy[part].keys()) {
        if (keys.has(key)) continue;
        yield {
          code: `unknown-${noun}`,
          message: `${whose} ${noun} "${key}"`,
          hint: offer([...keys].filter((key) => part === "services" || /\.[^*]/.test(key))),
          at: ["policies", name, part, key],
          onKey: true,
          choices: () => keys,
        };
      }
    }
  }
}

export function* unknownChecksAndActions(built: Built): Iterable<Finding> {
  for (const { name, policy, servers } of policiesInUse(built)) {
    for (const [rule, ruleAt] of conditionsOf(name, policy)) {
      const hooks = [
        { noun: "check", key: "check", wanted: rule.check, list: "checks" },
        { noun: "action", key: "onFail", wanted: customAction(rule), list: "actions" },
      ] as const;
      for (const { noun, key, wanted, list } of hooks) {
        const lacking = wanted !== undefined &&
          servers.find(({ manifest }) =>
            manifest && appliesTo(manifest, ruleAt) && !manifest[list].includes(wanted)
          );
        if (!lacking) continue;
        const at = [...ruleAt, key];
        const known = [...noun === "action" ? ["fail", "panic"] : [], ...lacking.manifest![list]];
        yield {
          code: `unknown-${noun}`,
          message: `the server "${lacking.name}" has no custom ${noun} ${built.quote(at)}`,
          hint: `add it to "${list}" in the plugin's defineServer; ${offer(known)}`,
          at,
          choices: () => known,
        };
      }
    }
  }
}

export function* forbiddenPanics(built: Built): Iterable<Finding> {
  for (const { name, policy, servers } of policiesInUse(built)) {
    const meek = servers.filter(({ name }) =>
      !built.description.servers.get(name)!.mayPanic &&
      !built.damage.covers(["servers", name, "mayPanic"])
    );
    for (const [{ onFail }, at] of conditionsOf(name, policy)) {
      const server = onFail === "panic" &&
        meek.find(({ manifest }) => !manifest || appliesTo(manifest, at));
      if (!server) continue;
      yield {
        code: "panic-not-allowed",
        message: `${
          formatPath(at)
        } panics its client, which the server "${server.name}" may not do`,
        hint: `add "mayPanic: true" to servers.${server.name}, or use "onFail: fail"`,
        at: [...at, "onFail"],
      };
    }
  }
}

export function* unknownSids({ description, damage, quote }: Built): Iterable<Finding> {
  if (damage.touches(["pds"])) return;
  const sids = new Set([...description.pds].map(([name, { sid = name }]) => sid));
  for (const [{ sid }, ruleAt] of allConditions(description)) {
    if (sid === undefined || sids.has(sid) || templateOfSid(description, sid)) continue;
    const at = [...ruleAt, "sid"];
    yield {
      severity: "warning",
      code: "unknown-sid",
      message: `no PD has the sid ${quote(at)}, so none can pass this rule`,
      hint: `a PD's sid is its name unless it sets "sid"`,
      at,
      choices: () =>
        [...description.pds.keys()].filter((name) => description.pds.get(name)!.sid === undefined),
    };
  }
}

export function* refusedConnects(built: Built): Iterable<Finding> {
  for (const { pd, name, server, delegate, serverAt } of rdesOf(built)) {
    // A PD may hold an RDE only to pass it on, and the receiver is judged as itself.
    const uses = () => built.hosted.get(pd)?.flatMap(({ manifest }) => manifest?.uses ?? []);
    if (delegate && !uses()?.some(({ rde }) => rde === name)) continue;
    const policy = policyOf(built.description, server);
    const rules = admissionRules(policy && { ...policy, services: [] }, "");
    const why = certainRefusal(built, pd, rules);
    if (!why) continue;
    yield {
      code: "connect-refused",
      message: `the server "${server}" is certain to refuse the PD "${pd}": ${why}`,
      hint: "give the PD what the rule asks for, loosen the rule, or remove this RDE",
      at: serverAt,
    };
  }
}

export function* refusedServices(built: Built): Iterable<Finding> {
  for (const { plugin: { pd }, use, rde } of usesOf(built)) {
    const policy = rde && policyOf(built.description, rde.server);
    if (!rde || !policy) continue;
    const rules = admissionRules({ ...policy, connect: undefined }, use.protocol);
    const why = certainRefusal(built, pd, rules);
    if (!why) continue;
    yield {
      severity: "warning",
      code: "service-refused",
      message: `the server "${rde.server}" is certain to refuse the PD "${pd}" its service ` +
        `${use.protocol}: ${why}`,
      hint: "give the PD what the rule asks for, or loosen the rule",
      at: rde.serverAt,
    };
  }
}

function certainRefusal(built: Built, pd: string, rules: LocatedRule[]): string | undefined {
  const { description, damage, concealIds } = built;
  const inDoubt = ["capabilities", "sid", "vid"].some((key) => damage.touches(["pds", pd, key]));
  if (rules.length === 0 || inDoubt || damage.touches(["policies"])) return undefined;
  const client = identityOf(description, pd);
  if (predict(rules, client) !== "refused") return undefined;
  const [{ rule, source }] = rules;
  if (typeof rule === "object" && templateOfSid(description, rule.sid ?? "") === pd) {
    if (predict(rules, { ...client, sid: rule.sid! }) !== "refused") return undefined;
  }
  if (typeof rule === "string") return `${source} is ${rule}`;
  const lacking = shortfall(rule, client)!;
  // A capability that is not declared has been reported, and is the likelier mistake.
  if (lacking.capabilities.some((name) => !isCapability(description, name))) return undefined;
  if (client.capabilities.some((name) => !isCapability(description, name))) return undefined;
  return `${source} needs ${concealIds(describeShortfall(lacking))}`;
}

function* policiesInUse({ description, served }: Built) {
  const users = Map.groupBy(description.servers, ([, { policy }]) => policy);
  for (const [name, policy] of description.policies) {
    const servers = users.get(name)?.map(([name]) => {
      const manifest = served.get(name)?.manifest;
      return { name, manifest: manifest?.kind === "server" ? manifest : undefined };
    });
    if (servers) yield { name, policy, servers };
  }
}

/** Every key of `methods` that would match one of a plugin's methods. */
function methodKeys({ provides }: Manifest): string[] {
  const scopes = provides.flatMap((service) => [
    service,
    ...service.resources.map(({ type, methods }) => ({ name: type, methods })),
  ]);
  return scopes.flatMap(({ name: scope, methods }) => [
    `${scope}.*`,
    ...methods.flatMap(({ name }) => [`${scope}.${name}`, name]),
  ]);
}

/** A shared policy may have rules for services and methods that only some of its servers have. */
function appliesTo(manifest: Manifest, [, , part, key]: Path): boolean {
  if (part === "services") return manifest.provides.some(({ name }) => name === key);
  return part !== "methods" || methodKeys(manifest).includes(String(key));
}

function offer(names: string[]): string {
  if (names.length === 0) return "it has none";
  return `there ${names.length === 1 ? "is" : "are"} ${names.slice(0, 20).join(", ")}${
    names.length > 20 ? ", …" : ""
  }`;
}
