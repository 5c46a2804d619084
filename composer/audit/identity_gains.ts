/** What a PD gains by who it is. Rules are compared as such, but a plugin's own code cannot be. */
import { PROTECTED_SERVERS } from "../../schemas/policy.ts";
import type { Change, Gain } from "./change.ts";
import type { Snapshot } from "./snapshot.ts";

export function identityGains(change: Change): Gain[] {
  return [protectedNames, sid, judgedTraits].flatMap((compare) => [...compare(change)]);
}

function* protectedNames({ pd, old }: Change): Iterable<Gain> {
  if (!pd.identity.capabilities.includes(PROTECTED_SERVERS)) return;
  if (old?.identity.capabilities.includes(PROTECTED_SERVERS)) return;
  const message = `gains ${PROTECTED_SERVERS}, and may host servers with protected names`;
  yield { kind: "identity", message, at: ["pds", pd.name, "capabilities"] };
}

/** Any server may keep things by sid with no policy to show it, as std:kv does its private stores. */
function* sid({ before, after, pd, old }: Change): Iterable<Gain> {
  const { sid } = pd.identity;
  if (old && pd.template && !old.template) {
    const message = `is now a template, and gains every sid that starts with "${after.show(sid)}@"`;
    yield { kind: "identity", message, at: ["pds", pd.name, "start"] };
  }
  if (!old || sid === old.identity.sid) return;
  if (after.graph.accessOf(pd).every(({ methods }) => methods.length === 0)) return;
  const owner = before.plan.pds.find(({ identity }) => identity.sid === sid);
  const followsName = sid === pd.name && old.identity.sid === old.name;
  if (followsName && !owner && !judgeOf({ after, pd })) return;
  const whose = owner ? `, which was that of "${before.show(owner.name)}",` : "";
  const message = `gains the sid "${after.show(sid)}"${whose} and with it whatever its servers ` +
    "keep for that sid";
  yield { kind: "identity", message, at: ["pds", pd.name, "sid"] };
}

function* judgedTraits({ before, after, pd, old }: Change): Iterable<Gain> {
  const judge = old && judgeOf({ after, pd });
  if (!judge) return;
  const { capabilities, vid } = pd.identity;
  const had = new Set(old.identity.capabilities);
  let renamed = [...had].filter((name) => !declares(after, name)).length;
  const traits = capabilities
    .filter((name) => !had.has(name) && (declares(before, name) || renamed-- <= 0))
    .map((name) => `the capability ${after.show(name)}`);
  if (vid !== undefined && vid !== old.identity.vid) traits.push(`the vid "${after.show(vid)}"`);
  if (traits.length === 0) return;
  const message = `gains ${traits.join(" and ")}, which the custom checks of the server ` +
    `"${after.show(judge)}" may honour`;
  yield { kind: "identity", message, at: ["pds", pd.name, "capabilities"] };
}

/** The name of a server whose custom checks or actions decide some call of the PD. */
function judgeOf({ after, pd }: Pick<Change, "after" | "pd">): string | undefined {
  return after.graph.accessOf(pd)
    .find(({ methods }) => methods.some(({ conditions }) => conditions.length > 0))?.server.name;
}

function declares({ plan }: Snapshot, name: string): boolean {
  return name === PROTECTED_SERVERS || plan.capabilities.some((each) => each.name === name);
}
