/**
 * What a policy means. Servers enforce it, `check` predicts refusals with it and `audit` reports
 * from it, so all three share these functions and cannot disagree.
 */

/** Who a PD is. It always comes from the composer, never from the PD itself. */
export interface Identity {
  readonly pd: string;
  readonly sid: string;
  readonly vid?: string;
  /** For a spawned PD: the template that it is an instance of. */
  readonly template?: string;
  readonly capabilities: readonly string[];
}

/** A rule of which every part must hold. */
export interface Conditions {
  capabilities?: string[];
  sid?: string;
  vid?: string;
  /** The name of a custom check in the plugin. */
  check?: string;
  /** `fail` (the default), `panic`, or the name of a custom action in the plugin. */
  onFail?: string;
}

export type Rule = "allow" | "deny" | "unsupported" | Conditions;

/** Keys that users choose are kept as pairs, so that `__proto__` is only a name. */
export interface Policy {
  name: string;
  connect?: Rule;
  services: [service: string, rule: Rule][];
  methods: [key: string, rule: Rule][];
  default?: Rule;
}

/** A rule, and where it is written, such as `policies.user-data.connect`. */
export interface LocatedRule {
  rule: Rule;
  source: string;
}

/** What a client lacks to pass a rule. */
export interface Shortfall {
  capabilities: string[];
  sid?: string;
  vid?: string;
}

/** The rules that a client must pass to use `service` at all, by session or by handle. */
export function admissionRules(policy: Policy | undefined, service: string): LocatedRule[] {
  if (!policy) return [];
  return [
    ...locate(policy, "connect", policy.connect),
    ...locate(policy, `services.${service}`, lookUp(policy.services, service)),
  ];
}

/**
 * The rules that a call must pass, in the order in which they are tested. `scope` is a service or
 * a resource type. The method's own `requires` comes first, so no custom action can waive it.
 */
export function methodRules(
  policy: Policy | undefined,
  method: { scope: string; name: string; requires: readonly string[] },
): LocatedRule[] {
  const { scope, name, requires } = method;
  const own = requires.length === 0
    ? []
    : [{ rule: { capabilities: [...requires] }, source: `${scope}.${name}.requires` }];
  if (!policy) return own;
  for (const key of [`${scope}.${name}`, name, `${scope}.*`]) {
    const rule = lookUp(policy.methods, key);
    if (rule) return [...own, ...locate(policy, `methods.${key}`, rule)];
  }
  return [...own, ...locate(policy, "default", policy.default)];
}

/** Tests the parts of a rule that depend on the client alone, which is all but `check`. */
export function shortfall(rule: Conditions, client: Identity): Shortfall | undefined {
  const lacking: Shortfall = {
    capabilities: (rule.capabilities ?? []).filter((name) => !client.capabilities.includes(name)),
  };
  if (rule.sid !== undefined && rule.sid !== client.sid && rule.sid !== client.template) {
    lacking.sid = rule.sid;
  }
  if (rule.vid !== undefined && rule.vid !== client.vid) lacking.vid = rule.vid;
  const passes = lacking.capabilities.length === 0 && !("sid" in lacking) && !("vid" in lacking);
  return passes ? undefined : lacking;
}

/** Puts a shortfall in words, such as `capability ReadUserData and sid "mail"`. */
export function describeShortfall({ capabilities, sid, vid }: Shortfall): string {
  const noun = capabilities.length === 1 ? "capability" : "capabilities";
  return [
    capabilities.length > 0 && `${noun} ${capabilities.join(", ")}`,
    sid !== undefined && `sid "${sid}"`,
    vid !== undefined && `vid "${vid}"`,
  ].filter(Boolean).join(" and ");
}

/** The custom action that a rule names, if it names one. */
export function customAction({ onFail }: { onFail?: string }): string | undefined {
  return onFail === "fail" || onFail === "panic" ? undefined : onFail;
}

/** What can be said of some rules without running the plugin's custom checks and actions. */
export function predict(
  rules: readonly LocatedRule[],
  client: Identity,
): "allowed" | "conditional" | "refused" {
  let conditional = false;
  for (const { rule } of rules) {
    if (rule === "allow") continue;
    if (typeof rule === "string") return "refused";
    const lacking = shortfall(rule, client);
    if (lacking && customAction(rule) === undefined) return "refused";
    if (lacking || rule.check !== undefined) conditional = true;
  }
  return conditional ? "conditional" : "allowed";
}

function lookUp(rules: [string, Rule][], key: string): Rule | undefined {
  return rules.find(([name]) => name === key)?.[1];
}

function locate(policy: Policy, path: string, rule: Rule | undefined): LocatedRule[] {
  return rule ? [{ rule, source: `policies.${policy.name}.${path}` }] : [];
}

/** The built-in capability that lets a PD host a server whose name starts with `!`. */
export const PROTECTED_SERVERS = "ProtServ";
