/** The nested parts of a description, one at a time, each with its path. */
import type { Description, PolicyDescription } from "../../schemas/description.ts";
import { follow, type Path } from "../description/tree.ts";
import type { RdePlan } from "../plan/plan.ts";
import type { Built } from "./build_plugins.ts";
import {
  type Conditions,
  type Identity,
  type Policy,
  PROTECTED_SERVERS,
} from "../../schemas/policy.ts";
import type { Subject } from "./subject.ts";

interface DeclaredRde extends RdePlan {
  pd: string;
  expects?: Conditions;
  at: Path;
  /** Where its server is named, which depends on the form that it is written in. */
  serverAt: Path;
}

export function* rdesOf(subject: Subject): Generator<DeclaredRde> {
  for (const [pd, { rdes }] of subject.description.pds) {
    for (const name of rdes.keys()) yield findRde(subject, pd, name)!;
  }
}

/** Each `uses` of each plugin, with its RDE and what is served there, as far as they are known. */
export function* usesOf(built: Built) {
  for (const plugin of built.plugins) {
    if (plugin.manifest?.kind !== plugin.role) continue;
    for (const use of plugin.manifest.uses) {
      const rde = findRde(built, plugin.pd, use.rde);
      const target = rde && built.served.get(rde.server)?.manifest;
      yield { plugin, use, rde, provides: target?.kind === "server" ? target.provides : undefined };
    }
  }
}

function findRde(
  { description, root }: Subject,
  pd: string,
  name: string,
): DeclaredRde | undefined {
  const rde = description.pds.get(pd)?.rdes.get(name);
  if (!rde) return undefined;
  const at = ["pds", pd, "rdes", name];
  const serverAt = follow(root, at).node.kind === "scalar" ? at : [...at, "server"];
  return { ...rde, name, pd, at, serverAt };
}

/** The rules of one policy that are more than a word. */
export function conditionsOf(name: string, policy: PolicyDescription): [Conditions, Path][] {
  const rules = [
    [policy.connect, ["connect"]] as const,
    ...[...policy.services].map(([key, rule]) => [rule, ["services", key]] as const),
    ...[...policy.methods].map(([key, rule]) => [rule, ["methods", key]] as const),
    [policy.default, ["default"]] as const,
  ];
  return rules.flatMap(([rule, at]) =>
    typeof rule === "object" ? [[rule, ["policies", name, ...at]]] : []
  );
}

export function allConditions({ policies }: Description): [Conditions, Path][] {
  return [...policies].flatMap(([name, policy]) => conditionsOf(name, policy));
}

export function identityOf({ pds }: Description, pd: string): Identity {
  const { sid = pd, vid, capabilities } = pds.get(pd)!;
  return { pd, sid, ...vid !== undefined && { vid }, capabilities: [...new Set(capabilities)] };
}

/** The template whose instance could take `sid`, if there is one. */
export function templateOfSid({ pds }: Description, sid: string): string | undefined {
  const name = /^([^@]+)@./s.exec(sid)?.[1];
  return name !== undefined && pds.get(name)?.start === "spawned" ? name : undefined;
}

export function policyOf({ servers, policies }: Description, server: string): Policy | undefined {
  const name = servers.get(server)?.policy;
  const policy = name === undefined ? undefined : policies.get(name);
  if (name === undefined || !policy) return undefined;
  return { ...policy, name, services: [...policy.services], methods: [...policy.methods] };
}

export function isCapability({ capabilities }: Description, name: string): boolean {
  return capabilities.has(name) || name === PROTECTED_SERVERS;
}
