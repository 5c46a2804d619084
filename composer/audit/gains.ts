/** The ways in which one PD's authority can grow: a function for each. */
import { isWithin } from "../base/paths.ts";
import type { PdPlan, RdePlan, ServerPlan } from "../plan/plan.ts";
import { packagesOf } from "./bundled.ts";
import type { Change, Gain } from "./change.ts";
import { identityGains } from "./identity_gains.ts";
import { describeConditions, implies } from "./methods.ts";
import { egressOf, widerRules } from "./egress.ts";
import { covers, hasRawNetwork } from "./permissions.ts";
import { describeRoute, isDeclared, needsHelp, pathTo, reachOf } from "./reach.ts";
import type { Snapshot } from "./snapshot.ts";

export function gainsOf(change: Change): Gain[] {
  return [
    permissions,
    confinement,
    placement,
    rdes,
    methods,
    reach,
    fetches,
    spawning,
    identityGains,
    panics,
    variables,
    bundled,
  ].flatMap((compare) => [...compare(change)]);
}

function* permissions({ before, after, pd, old }: Change): Iterable<Gain> {
  const held = Map.groupBy(old ? before.pds.get(old)!.holdings : [], ({ kind }) => kind);
  for (const { kind, value, shown, capability, at } of after.pds.get(pd)!.holdings) {
    const outsideTheWall = kind === "exec" ? "run" : kind === "native" ? "ffi" : undefined;
    const had = [...held.get(kind) ?? [], ...outsideTheWall && held.get(outsideTheWall) || []];
    if (covers(kind, had.map(({ value }) => value), value)) continue;
    const granted = had.filter(({ byLink }) => !byLink).map(({ shown }) => shown);
    const earlier = granted.length > 0 ? `; it had ${few(granted)}` : "";
    const message = `gains ${kind} ${shown}, from ${after.show(capability)}${earlier}`;
    yield { kind: "permission", message, at };
  }
}

function* confinement({ before, after, pd, old }: Change): Iterable<Gain> {
  if (pd.embedded && !old?.embedded) {
    const message = "is now embedded, and so is not sandboxed";
    yield { kind: "sandbox", message, at: ["pds", pd.name, "embedded"] };
  }
  const isRaw = ({ graph }: Snapshot, pd: PdPlan) =>
    graph.actorsOf(pd).some(({ permissions }) => hasRawNetwork(permissions));
  if (isRaw(after, pd) && !(old && isRaw(before, old))) {
    const message =
      "now has net together with exec or native, which the kernel bounds only by port";
    yield { kind: "sandbox", message, at: ["pds", pd.name, "capabilities"] };
  }
}

/** Its grants then hold on another machine, whose node can speak for it. */
function* placement({ after, pd, old }: Change): Iterable<Gain> {
  for (const node of old ? new Set(pd.nodes).difference(new Set(old.nodes)) : []) {
    const message = `now runs on the node "${after.show(node)}", which can speak for it`;
    yield { kind: "node", message, at: ["pds", pd.name, "node"] };
  }
}

function* rdes({ before, after, was, pd, old }: Change): Iterable<Gain> {
  const target = ({ server, space }: Pick<RdePlan, "server" | "space">) =>
    JSON.stringify([server, space]);
  const byTarget = Map.groupBy(old?.rdes ?? [], target);
  const byName = new Map(old?.rdes.map((rde) => [rde.name, rde]));
  for (const rde of pd.rdes) {
    const at = ["pds", pd.name, "rdes", rde.name];
    const server = was.servers.get(after.graph.server(rde.server))?.name;
    const same = server === undefined ? [] : byTarget.get(target({ ...rde, server })) ?? [];
    const namesake = byName.get(rde.name);
    const to = destination(rde, after);
    if (namesake && !same.includes(namesake)) {
      const message = `has its RDE "${rde.name}" rerouted from ${
        destination(namesake, before)
      } to ${to}`;
      yield { kind: "rde", message, at };
    } else if (same.length === 0) {
      yield { kind: "rde", message: `gains the RDE "${rde.name}" to ${to}`, at };
    }
    if (rde.delegate && !same.some(({ delegate }) => delegate)) {
      yield { kind: "delegate", message: `may now delegate its RDE "${rde.name}" to ${to}`, at };
    }
  }
}

function* methods({ before, after, was, pd, old }: Change): Iterable<Gain> {
  const had = Map.groupBy(old ? before.graph.accessOf(old) : [], ({ server }) => server);
  for (const access of after.graph.accessOf(pd)) {
    const { server, route } = access;
    const earlier = had.get(was.servers.get(server)!);
    const known = Map.groupBy(earlier?.flatMap(({ methods }) => methods) ?? [], ({ name }) => name);
    const gained = access.methods
      .filter(({ name, conditions }) =>
        !known.get(name)?.some((was) => implies(conditions, was.conditions))
      )
      .map(({ name, conditions }) => {
        if (known.has(name)) {
          const [{ conditions: was }] = known.get(name)!;
          return `${name} (was conditional: ${describeConditions(was, before.show)})`;
        }
        return conditions.length > 0 ? `${name} (conditional)` : name;
      });
    const [from, template] = [access.from, access.template].map((name) => name && after.show(name));
    const how = describeRoute({ route, from, template });
    const where = `the server "${after.show(server.name)}"${how ? ` (${how})` : ""}`;
    const at = server.policy && earlier
      ? ["policies", server.policy.name]
      : ["servers", server.name];
    const gain = { kind: "method", at, needsHelp: !isDeclared(route) } as const;
    if (gained.length > 0) {
      yield { ...gain, message: `may now call ${gained.join(", ")} on ${where}` };
    } else if (!earlier) {
      yield { ...gain, message: `may now connect to ${where}` };
    }
  }
}

/** Only through other servers: what it can call itself is for `methods` to report. */
function* reach({ before, after, was, pd, old }: Change): Iterable<Gain> {
  const had = old && reachOf(before.graph, old);
  const direct = new Set([...pd.servers, ...after.graph.accessOf(pd).map(({ server }) => server)]);
  for (const [server, last] of reachOf(after.graph, pd)) {
    if (direct.has(server) || had?.has(was.servers.get(server)!)) continue;
    const path = pathTo(pd, last).map(after.show).join(" -> ");
    const message = `now reaches the server "${after.show(server.name)}": ${path}`;
    yield { kind: "reach", message, at: ["servers", server.name], needsHelp: needsHelp(last) };
  }
}

function* fetches({ before, after, pd, old }: Change): Iterable<Gain> {
  const gateways = ({ graph, plan }: Snapshot, pd: PdPlan | undefined) =>
    pd && plan.pds.some(({ servers }) => servers.some(({ plugin }) => plugin === "std:fetch"))
      ? [...reachOf(graph, pd).values()].filter(({ usable }) => usable).map(({ server }) => server)
      : [];
  const had = gateways(before, old).map(egressOf);
  for (const server of gateways(after, pd)) {
    for (const { allow, headers, index } of widerRules(egressOf(server), had)) {
      const adding = headers.size > 0 ? ` with ${[...headers.keys()].join(", ")}` : "";
      yield {
        kind: "fetch",
        message: `may now fetch ${after.show(allow)}${adding}, by "${after.show(server.name)}"`,
        at: ["servers", server.name, "config", "rules", index, "allow"],
      };
    }
  }
}

function* spawning({ before, after, was, pd, old }: Change): Iterable<Gain> {
  for (const template of after.graph.templatesOf(pd)) {
    if (old?.spawns?.includes(was.pds.get(template)?.name ?? "")) continue;
    const message = `may now spawn "${after.show(template.name)}"`;
    yield { kind: "spawn", message, at: ["pds", pd.name, "spawns"] };
  }
  const had = old ? before.pds.get(old)!.plugins : [];
  for (const { value, shown, at } of after.pds.get(pd)!.plugins) {
    if (had.some((folder) => isWithin(value, folder.value))) continue;
    yield { kind: "spawn", message: `may now run the plugins in ${shown}`, at };
  }
}

function* panics({ after, was, pd }: Change): Iterable<Gain> {
  const couldNot = (server: ServerPlan) => !was.servers.get(server)?.mayPanic;
  for (const { name } of pd.servers.filter((server) => server.mayPanic && couldNot(server))) {
    const message = `may now kill the clients of its server "${after.show(name)}" (mayPanic)`;
    yield { kind: "panic", message, at: ["servers", name, "mayPanic"] };
  }
}

function* variables({ before, after, pd, old }: Change): Iterable<Gain> {
  const namesOf = ({ graph }: Snapshot, pd: PdPlan | undefined) =>
    new Set(pd && graph.actorsOf(pd).flatMap(({ variables }) => variables));
  for (const name of namesOf(after, pd).difference(namesOf(before, old))) {
    yield { kind: "variable", message: `now receives the variable ${name}`, at: ["pds", pd.name] };
  }
}

/** A package gains what its PD has, so in a PD that has nothing it gains nothing. */
function* bundled({ before, after, pd, old }: Change): Iterable<Gain> {
  const { outsideFiles, holdings } = after.pds.get(pd)!;
  const files = new Set(old && before.pds.get(old)!.outsideFiles.map(({ value }) => value));
  for (const { value, shown, at } of outsideFiles) {
    if (!files.has(value)) {
      yield { kind: "bundle", message: `now bundles the outside file ${shown}`, at };
    }
  }
  if (holdings.length + pd.rdes.length + pd.variables.length === 0 && !pd.spawns) return;
  const names = (pd: PdPlan) =>
    new Set(
      [...packagesOf(pd), ...pd.template?.imports ?? []].map((id) =>
        id.replace(/^npm:/, "").replace(/(?<=.)@.*/, "")
      ),
    );
  for (const name of names(pd).difference(old ? names(old) : new Set())) {
    const message = `now lends its authority to the package ${after.show(name)}`;
    yield { kind: "bundle", message, at: ["pds", pd.name] };
  }
}

function destination({ server, space }: RdePlan, { show }: Snapshot): string {
  return `the server "${show(server)}"${space === undefined ? "" : ` (space "${show(space)}")`}`;
}

function few(items: string[]): string {
  return items.slice(0, 5).join(", ") + (items.length > 5 ? ", …" : "");
}
