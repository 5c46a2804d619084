/** What a server's policy leaves open to one client. */
import type { MethodInfo } from "../../schemas/manifest.ts";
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

/** The methods that `client` is not certain to be refused, or nothing if it is not even admitted. */
export function openMethods(
  { manifest, policy }: ServerPlan,
  client: Identity,
): OpenMethod[] | undefined {
  const open = new Map<string, OpenMethod>();
  let admitted = false;
  for (const service of manifest.provides) {
    const admission = admissionRules(policy, service.name);
    if (predict(admission, client) === "refused") continue;
    admitted = true;
    const add = (scope: string, methods: MethodInfo[], ofResource: boolean) => {
      for (const method of methods) {
        const rules = [...admission, ...methodRules(policy, { scope, ...method })];
        if (predict(rules, client) === "refused") continue;
        const name = `${scope}.${method.name}`;
        const conditions = conditionsIn(rules, client);
        // Several services may give out one type. Only what each way in demands is a condition.
        const known = open.get(name)?.conditions ?? conditions;
        const common = conditions.filter((each) => implies(known, [each]));
        open.set(name, { name, ofResource, conditions: common });
      }
    };
    add(service.name, service.methods, false);
    for (const { type, methods } of service.resources) add(type, methods, true);
  }
  return admitted ? [...open.values()] : undefined;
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
