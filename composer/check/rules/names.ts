/** Names are well formed, and each one that is used is declared. */
import type { Finding } from "../../description/finding.ts";
import type { Path } from "../../description/tree.ts";
import { faultInName, faultInProcessName } from "../../../schemas/names.ts";
import { PROTECTED_SERVERS } from "../../../schemas/policy.ts";
import type { Subject } from "../subject.ts";
import { allConditions, rdesOf } from "../walk.ts";

const NOUNS = { pds: "PD", servers: "server", policies: "policy", capabilities: "capability" };

export function* badNames(subject: Subject): Iterable<Finding> {
  const { description } = subject;
  for (const section of ["pds", "servers", "policies", "capabilities"] as const) {
    const namesProcesses = section === "pds" || section === "servers";
    for (const name of description[section].keys()) {
      const fault = namesProcesses ? faultInProcessName(name) : faultInName(name);
      if (fault) {
        yield { ...badName(`a ${NOUNS[section]}'s name`, fault, [section, name]), onKey: true };
      }
    }
  }
  for (const { name, at } of rdesOf(subject)) {
    const fault = faultInName(name);
    if (fault) yield { ...badName("an RDE's name", fault, at), onKey: true };
  }
}

export function* badLabels(subject: Subject): Iterable<Finding> {
  const labels: [string, string | undefined, Path][] = [
    ["the system's name", subject.description.name, ["name"]],
  ];
  for (const [name, { sid, vid }] of subject.description.pds) {
    labels.push(["a sid", sid, ["pds", name, "sid"]], ["a vid", vid, ["pds", name, "vid"]]);
  }
  for (const { space, at } of rdesOf(subject)) {
    labels.push(["a space's name", space, [...at, "space"]]);
  }
  for (const [what, label, at] of labels) {
    const fault = label !== undefined && faultInName(label);
    if (fault) yield badName(what, fault, at);
  }
}

export function* redeclaredBuiltIn({ description }: Subject): Iterable<Finding> {
  if (!description.capabilities.has(PROTECTED_SERVERS)) return;
  yield {
    code: "duplicate-name",
    message: `the capability ${PROTECTED_SERVERS} is built in`,
    hint: "remove this entry; a PD can have it without declaring it",
    at: ["capabilities", PROTECTED_SERVERS],
    onKey: true,
  };
}

export function* duplicateSids({ description, damage, quote }: Subject): Iterable<Finding> {
  const owners = new Map<string, string>();
  for (const [name, { sid = name }] of description.pds) {
    if (damage.covers(["pds", name, "sid"])) continue;
    const first = owners.get(sid);
    if (first === undefined) {
      owners.set(sid, name);
      continue;
    }
    const at = ["pds", description.pds.get(name)!.sid === undefined ? first : name, "sid"];
    yield {
      code: "duplicate-sid",
      message: `the PDs "${first}" and "${name}" both have the sid ${quote(at)}`,
      hint: "give each its own sid; a group of PDs can share a vid",
      at,
    };
  }
}

export function* unknownPds(subject: Subject): Iterable<Finding> {
  for (const [name, { pd }] of subject.description.servers) {
    yield* dangling(subject, "pds", [pd, ["servers", name, "pd"]]);
  }
  for (const [name, { spawns }] of subject.description.pds) {
    for (const use of items(spawns, ["pds", name, "spawns"])) yield* dangling(subject, "pds", use);
  }
  for (const [index, { pds }] of subject.description.assert.entries()) {
    for (const use of items(pds, ["assert", index, "pds"])) yield* dangling(subject, "pds", use);
  }
}

export function* unknownServers(subject: Subject): Iterable<Finding> {
  for (const { server, serverAt } of rdesOf(subject)) {
    yield* dangling(subject, "servers", [server, serverAt]);
  }
  for (const [index, { neverReaches }] of subject.description.assert.entries()) {
    for (const use of items(neverReaches, ["assert", index, "neverReaches"])) {
      yield* dangling(subject, "servers", use);
    }
  }
}

export function* unknownPolicies(subject: Subject): Iterable<Finding> {
  for (const [name, { policy }] of subject.description.servers) {
    if (policy === undefined) continue;
    yield* dangling(subject, "policies", [policy, ["servers", name, "policy"]]);
  }
}

export function* unknownCapabilities(subject: Subject): Iterable<Finding> {
  const { description } = subject;
  const uses = [
    ...[...description.pds].map(([name, pd]) => [pd, ["pds", name]] as const),
    ...allConditions(description),
    ...[...rdesOf(subject)].map(({ expects = {}, at }) => [expects, [...at, "expects"]] as const),
  ].flatMap(([{ capabilities = [] }, at]) => items(capabilities, [...at, "capabilities"]));
  for (const use of uses) {
    if (use[0] !== PROTECTED_SERVERS) yield* dangling(subject, "capabilities", use);
  }
}

function* dangling(
  { description, damage, quote }: Subject,
  section: keyof typeof NOUNS,
  [name, at]: [string, Path],
): Iterable<Finding> {
  if (description[section].has(name) || damage.covers([section, name])) return;
  const builtIn = section === "capabilities" ? [PROTECTED_SERVERS] : [];
  yield {
    code: `unknown-${NOUNS[section].toLowerCase()}`,
    message: `no ${NOUNS[section]} is named ${quote(at)}`,
    hint: `declare it under "${section}:"`,
    at,
    choices: () => [...description[section].keys(), ...builtIn],
  };
}

function items(names: string[], at: Path): [string, Path][] {
  return names.map((name, index) => [name, [...at, index]]);
}

function badName(what: string, fault: string, at: Path): Finding {
  const hint = "use letters, digits, - and _";
  return { code: "bad-name", message: `${what} must not ${fault}`, hint, at };
}
