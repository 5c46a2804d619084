/** What a server's policy leaves open to one client. */
import type { Manifest, ProtocolInfo } from "../../schemas/manifest.ts";
import {
  admissionRules,
  customAction,
  type Identity,
  type LocatedRule,
  methodRules,
  predict,
  shortfall,
} from "../../schemas/policy.ts";
import type { ServerPlan } from "../plan/plan.ts";

/** Hooks of the plugin, of which one must let the call through. */
interface Condition {
  check?: string;
  action?: string;
}

const HOOKS = ["check", "action"] as const;

export interface OpenMethod {
  /** `SCOPE.method`. */
  name: string;
  /** Whether it is a resource's, so that a handle is enough to call it. */
  ofResource: boolean;
  /** All must be met. Without any, the call is allowed outright. */
  conditions: Condition[];
}

/** Stands for every method of a server that has not said what it provides. */
const ANY_METHOD = "*";

/**
 * The methods that some of `clients` is not certain to be refused, or nothing if none is even
 * admitted. `sent` lists what the server's own calls can carry to others.
 */
export function openMethods(
  { manifest, policy, opaque }: ServerPlan,
  clients: Identity[],
  sent: ReadonlySet<string>,
): OpenMethod[] | undefined {
  const open = new Map<string, OpenMethod>();
  let admitted = false;

  function add(
    method: Omit<OpenMethod, "conditions">,
    rules: LocatedRule[],
    client: Identity,
  ): void {
    if (predict(rules, client) === "refused") return;
    const conditions = conditionsIn(rules, client);
    // There may be several ways in. Only what each of them demands is a condition.
    const known = open.get(method.name)?.conditions ?? conditions;
    const common = conditions.filter((each) => implies(known, [each]));
    open.set(method.name, { ...method, conditions: common });
  }

  for (const client of clients) {
    if (opaque) {
      const rules = admissionRules(policy && { ...policy, services: [] }, "");
      add({ name: ANY_METHOD, ofResource: true }, rules, client);
    }
    for (const service of manifest.provides) {
      const admission = admissionRules(policy, service.name);
      if (predict(admission, client) === "refused") continue;
      admitted = true;
      const scopes = [
        { scope: service.name, methods: service.methods, ofResource: false },
        ...resourcesOf(service, manifest, sent)
          .map(({ type, methods }) => ({ scope: type, methods, ofResource: true })),
      ];
      for (const { scope, methods, ofResource } of scopes) {
        for (const method of methods) {
          const rules = [...admission, ...methodRules(policy, { scope, ...method })];
          add({ name: `${scope}.${method.name}`, ofResource }, rules, client);
        }
      }
    }
  }
  return admitted || open.size > 0 ? [...open.values()] : undefined;
}

/**
 * The resources that a service can give out. A server may give any type that one of its services
 * lists, so they are those that this one lists, and those that a schema has room for.
 */
function resourcesOf(
  service: ProtocolInfo,
  { provides }: Manifest,
  sent: ReadonlySet<string>,
): ProtocolInfo["resources"] {
  const given = new Set([
    ...service.resources.map(({ type }) => `handle:${type}`),
    ...service.methods.flatMap(({ gives }) => gives),
  ]);
  const all = provides.flatMap(({ resources }) => resources);
  const isGiven = ({ type }: { type: string }) =>
    [given, sent].some((set) => set.has("any") || set.has(`handle:${type}`));
  for (let known = -1; known < given.size;) {
    known = given.size;
    for (const { gives } of all.filter(isGiven).flatMap(({ methods }) => methods)) {
      for (const reference of gives) given.add(reference);
    }
  }
  return all.filter(isGiven);
}

/** Whether whatever meets `strict` also meets `loose`. */
export function implies(strict: Condition[], loose: Condition[]): boolean {
  return loose.every((wanted) =>
    strict.some((met) =>
      HOOKS.every((hook) => met[hook] === undefined || met[hook] === wanted[hook])
    )
  );
}

export function describeConditions(
  conditions: Condition[],
  show: (name: string) => string,
): string {
  const described = conditions.map((condition) =>
    HOOKS.flatMap((hook) => condition[hook] === undefined ? [] : `${hook} ${show(condition[hook])}`)
      .join(" or ")
  );
  return [...new Set(described)].join(", and ");
}

function conditionsIn(rules: LocatedRule[], client: Identity): Condition[] {
  return rules.flatMap(({ rule }) => {
    if (typeof rule === "string") return [];
    const action = customAction(rule);
    if (shortfall(rule, client)) return [{ action }];
    return rule.check === undefined ? [] : [{ check: rule.check, action }];
  });
}
