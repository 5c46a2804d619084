/** What a PD holds fits together. */
import type { Finding } from "../../description/finding.ts";
import { PROTECTED_SERVERS } from "../../../schemas/policy.ts";
import type { Subject } from "../subject.ts";

export function* noPds({ description, damage }: Subject): Iterable<Finding> {
  if (description.pds.size > 0 || damage.touches(["pds"])) return;
  const hint = `add one, such as "app: { main: ./app.ts }"`;
  yield { code: "no-pds", message: "the system has no PD", hint, at: ["pds"], onKey: true };
}

export function* emptyPds({ description, damage, serversOf }: Subject): Iterable<Finding> {
  // A server whose PD is in doubt may have been meant for the one that looks empty.
  const inDoubt = [...description.servers.values()].some(({ pd }) => !description.pds.has(pd));
  if (inDoubt || damage.touches(["servers"])) return;
  for (const [name, { main, start, embedded }] of description.pds) {
    if (main !== undefined || serversOf(name).length > 0) continue;
    if (start === "spawned" || embedded) continue;
    if (["main", "start", "embedded"].some((key) => damage.covers(["pds", name, key]))) continue;
    yield {
      code: "empty-pd",
      message: `the PD "${name}" has neither a main nor a server`,
      hint: `give it a main, or place a server in it with "pd: ${name}"`,
      at: ["pds", name],
      onKey: true,
    };
  }
}

export function* mainsThatWait({ description }: Subject): Iterable<Finding> {
  for (const [name, { main, start }] of description.pds) {
    if (main === undefined || start === "boot" || start === "spawned") continue;
    yield {
      code: "main-not-at-boot",
      message: `the PD "${name}" has a main, so it must start at boot`,
      hint: "move the main to a PD of its own, or remove start",
      at: ["pds", name, "start"],
    };
  }
}

export function* configWithoutMain({ description, damage }: Subject): Iterable<Finding> {
  for (const [name, { main, config }] of description.pds) {
    if (main !== undefined || config === undefined || damage.covers(["pds", name, "main"])) {
      continue;
    }
    yield {
      code: "unexpected-config",
      message: `the PD "${name}" has config, but no main to receive it`,
      hint: `a server's config goes in its entry under "servers:"`,
      at: ["pds", name, "config"],
      onKey: true,
    };
  }
}

export function* nulInArguments({ description }: Subject): Iterable<Finding> {
  for (const [name, { args }] of description.pds) {
    const index = args.findIndex((argument) => argument.includes("\0"));
    if (index === -1) continue;
    const message = "an argument must not contain a NUL character";
    yield { code: "bad-value", message, hint: "remove it", at: ["pds", name, "args", index] };
  }
}

export function* workersPerClient({ description }: Subject): Iterable<Finding> {
  for (const [name, { pd, workers }] of description.servers) {
    if (workers === 0 || description.pds.get(pd)?.start !== "per-client") continue;
    yield {
      code: "workers-per-client",
      message: `the server "${name}" has workers, but its PD "${pd}" starts per client`,
      hint: "choose one: workers share out sessions, and per-client gives each client a process",
      at: ["servers", name, "workers"],
    };
  }
}

export function* unprotectedNames({ description, damage }: Subject): Iterable<Finding> {
  for (const [name, { pd }] of description.servers) {
    const host = description.pds.get(pd);
    if (!name.startsWith("!") || !host || host.capabilities.includes(PROTECTED_SERVERS)) continue;
    if (damage.touches(["pds", pd, "capabilities"])) continue;
    yield {
      code: "protected-name",
      message: `the name "${name}" is protected, and the PD "${pd}" lacks ${PROTECTED_SERVERS}`,
      hint: `add ${PROTECTED_SERVERS} to pds.${pd}.capabilities, or drop the !`,
      at: ["servers", name],
      onKey: true,
    };
  }
}

export function* emptyAssertions({ description }: Subject): Iterable<Finding> {
  for (const [index, { pds, neverHas, neverReaches }] of description.assert.entries()) {
    if (pds.length > 0 && neverHas.length + neverReaches.length > 0) continue;
    yield {
      code: "empty-assertion",
      message: "this assertion asserts nothing",
      hint: "it needs pds, and neverHas or neverReaches",
      at: ["assert", index],
    };
  }
}
