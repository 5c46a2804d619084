/** The `assert:` section. */
import type { Finding } from "../description/finding.ts";
import { concealer } from "../base/concealer.ts";
import type { Document } from "../description/read_description.ts";
import type { PdPlan, PermissionKind, Plan } from "../plan/plan.ts";
import { AccessGraph } from "./access.ts";
import { scopesOf } from "./permissions.ts";
import { pathTo, reachOf } from "./reach.ts";

export function* failedAssertions(plan: Plan, { description }: Document): Iterable<Finding> {
  const capabilities = new Map(plan.capabilities.map((each) => [each.name, each.permissions]));
  const graph = new AccessGraph(plan);
  const conceal = concealer(plan.masks);

  /** Native code is bound by no permission, so `run` and `ffi` amount to every kind. */
  function sourceOf(pd: PdPlan, kind: PermissionKind): string | undefined {
    const { identity } = pd;
    if (pd.embedded) return `${pd.name} is embedded, and so is not sandboxed`;
    for (const granted of [kind, "run", "ffi"] as const) {
      const name = identity.capabilities
        .find((name) => scopesOf(capabilities.get(name) ?? {}, granted).length > 0);
      if (name === undefined) continue;
      return `${identity.pd} -> ${name} -> ${granted}${
        granted === kind ? "" : ", which gives all"
      }`;
    }
    const spawned = graph.templatesOf(pd).map((template) => sourceOf(template, kind)).find(Boolean);
    return spawned && `${pd.name} -> spawns ${spawned}`;
  }

  for (const [index, assertion] of description.assert.entries()) {
    for (const pd of assertion.pds.map((name) => graph.pd(name))) {
      for (const [item, kind] of assertion.neverHas.entries()) {
        const source = sourceOf(pd, kind);
        if (source === undefined) continue;
        yield {
          code: "assertion-failed",
          message: `the PD "${conceal(pd.name)}" must never have ${kind}, but does: ${
            conceal(source)
          }`,
          hint: "take that capability from the PD, or change the assertion",
          at: ["assert", index, "neverHas", item],
        };
      }
      if (assertion.neverReaches.length === 0) continue;
      const reached = reachOf(graph, pd);
      for (const [item, name] of assertion.neverReaches.entries()) {
        const reach = reached.get(graph.server(name));
        if (!reach) continue;
        yield {
          code: "assertion-failed",
          message: `the PD "${conceal(pd.name)}" must never reach "${conceal(name)}", but can: ` +
            pathTo(pd, reach).map(conceal).join(" -> "),
          hint: "remove an RDE on that path, or give a server on it a connect rule that refuses " +
            "the PD before it",
          at: ["assert", index, "neverReaches", item],
        };
      }
    }
  }
}
