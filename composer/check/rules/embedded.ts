/** The embedded PD is the application's own process, which Bulkhead neither starts nor ends. */
import type { Finding } from "../../description/finding.ts";
import type { Path } from "../../description/tree.ts";
import type { Built } from "../build_plugins.ts";

export function* severalApplications({ description }: Built): Iterable<Finding> {
  const [first, ...others] = [...description.pds].filter(([, { embedded }]) => embedded);
  for (const [name] of others) {
    const message = `the PDs "${first[0]}" and "${name}" are both embedded`;
    yield refusal(message, "a system has one application", ["pds", name, "embedded"]);
  }
}

export function* keysOfAProcess({ description, gives, serversOf }: Built): Iterable<Finding> {
  for (const [name, pd] of description.pds) {
    if (!pd.embedded) continue;
    const keys = [
      ...["main", "args", "env", "fetch"].filter((key) => gives(["pds", name, key])),
      ...pd.start === "boot" ? [] : ["start"],
      ...pd.restart.when === "never" ? [] : ["restart"],
    ];
    const hint = "remove it: Bulkhead does not start the application's process";
    for (const key of keys) {
      yield refusal(`the embedded PD "${name}" cannot have ${key}`, hint, ["pds", name, key]);
    }
    for (const server of serversOf(name)) {
      if (description.servers.get(server)!.workers === 0) continue;
      const message = `the server "${server}" is the application's, so it cannot have workers`;
      yield refusal(message, "place it in a PD of its own", ["servers", server, "workers"]);
    }
  }
}

export function* unenforcedLimits({ description, gives }: Built): Iterable<Finding> {
  for (const [name, { embedded }] of description.pds) {
    for (const key of embedded ? ["memory", "unresponsive", "cpuTime", "lifetime"] : []) {
      const at = ["pds", name, "limits", key];
      if (!gives(at)) continue;
      const message = `the embedded PD "${name}" is not sandboxed, so limits.${key} has no effect`;
      yield { ...refusal(message, "remove it", at), severity: "warning", code: "embedded-limit" };
    }
  }
}

export function* missingPlugins({ description, damage }: Built): Iterable<Finding> {
  for (const [name, { pd, plugin }] of description.servers) {
    if (plugin !== undefined || description.pds.get(pd)?.embedded) continue;
    if (damage.covers(["pds", pd, "embedded"])) continue;
    const message = `servers.${name} needs the key "plugin"`;
    yield { code: "missing-key", message, hint: `add "plugin:"`, at: ["servers", name, "plugin"] };
  }
}

export function* mismatchedApplication(built: Built): Iterable<Finding> {
  const { application, description, damage, serversOf } = built;
  if (!application || damage.touches(["pds"]) || damage.touches(["servers"])) return;
  const [pd] = [...description.pds].find(([, { embedded }]) => embedded) ?? [];
  const mismatch = (message: string, hint: string, at: Path): Finding => (
    { ...refusal(message, hint, at), code: "wrong-application" }
  );
  if (pd === undefined) {
    const hint = `add one for the application, such as "app: { embedded: true }"`;
    yield mismatch("the system has no embedded PD", hint, ["pds"]);
    return;
  }
  const [declared, given] = [new Set(serversOf(pd)), new Set(application.servers.map(([n]) => n))];
  for (const name of declared.difference(given)) {
    const message = `the application does not implement the server "${name}"`;
    yield mismatch(message, `pass it to start, under "servers"`, ["servers", name]);
  }
  for (const name of given.difference(declared)) {
    const message = `the application implements "${name}", but no such server is placed in "${pd}"`;
    yield mismatch(message, `add "${name}: { pd: ${pd} }" under "servers:"`, ["pds", pd]);
  }
}

function refusal(message: string, hint: string, at: Path): Finding {
  return { code: "bad-embedded", message, hint, at, onKey: true };
}
