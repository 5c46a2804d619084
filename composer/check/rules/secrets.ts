/** A PD's own variables, and the files that secrets are read from. */
import { isWithin, placesOnTheWay } from "../../base/paths.ts";
import type { Finding } from "../../description/finding.ts";
import { nodesOf } from "../../description/placement.ts";
import { isReservedVariable } from "../../plan/env_grants.ts";
import { isFileGrant, type Subject } from "../subject.ts";

export function* badPdVariables({ description }: Subject): Iterable<Finding> {
  for (const [pd, { env }] of description.pds) {
    for (const [name, value] of env) {
      const at = ["pds", pd, "env", name];
      const bad = (code: string, message: string, hint: string): Finding => (
        { code, message, hint, at, onKey: true }
      );
      if (!/^[^=*,\s\p{Cc}]+$/u.test(name)) {
        const message = `"${name}" is not the name of an environment variable`;
        yield bad("bad-env", message, "use letters, digits and _");
      } else if (isReservedVariable(name)) {
        const message = `${name} would configure the runtime itself, so no PD can be given it`;
        yield bad("bad-env", message, "remove it, or pass the value through config");
      } else if (value.includes("\0")) {
        yield bad("bad-value", `the value of ${name} has a NUL character`, "remove it");
      }
    }
  }
}

/** A PD that could replace the file, or a link on the way to it, would choose what is read. */
export function* writableSecrets(subject: Subject): Iterable<Finding> {
  const { description, fills, scans, node, credentials, grantsOf, quote } = subject;
  const named = fills.filter(({ files }) => files.length > 0)
    .map(({ files, at }) => ({ files, at, what: `the file of ${quote(at)}` }));
  if (credentials) named.push({ files: [credentials], at: ["cluster"], what: "the credentials" });
  if (named.length === 0) return;
  const pds = [...description.pds.keys()].filter((pd) =>
    !description.pds.get(pd)!.embedded &&
    (node === undefined || nodesOf(description, pd).includes(node))
  );
  const writable = pds.flatMap((pd) =>
    grantsOf(pd).filter(({ kind }) => kind === "write").flatMap((grant) => {
      const scan = isFileGrant(grant) ? scans.get(grant.path)! : { real: "/", links: [] };
      return [scan.real, ...scan.links.map(({ target }) => target)]
        .map((top) => ({ top, pd, capability: grant.capability }));
    })
  );
  for (const { files, at, what } of named) {
    const places = files.flatMap(placesOnTheWay);
    const writer = writable.find(({ top }) => places.some((place) => isWithin(place, top)));
    if (!writer) continue;
    yield {
      code: "writable-secret",
      message: `the PD "${writer.pd}" can write ${what}, by its capability "${writer.capability}"`,
      hint: "keep the file outside every folder that a PD can write",
      at,
    };
  }
}
