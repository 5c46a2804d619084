/** Which symbolic links a PD follows out of its grants. */
import {
  exists,
  isWithin,
  isWithinAny,
  looksLikeFile,
  overlap,
  realPath,
  upwardFrom,
} from "../base/paths.ts";
import type { LinkRules } from "../plan/plan.ts";
import { isFileGrant, type Subject } from "./subject.ts";

/** Native code can make links, so no link in a folder that it can write is to be trusted. */
export function untrustedFolders({ description, grantsOf, scans }: Subject): string[] {
  const writes = [...description.pds.keys()].map(grantsOf)
    .filter((grants) => grants.some(({ kind }) => kind === "exec" || kind === "native"))
    .flatMap((grants) => grants.filter(({ kind }) => kind === "write"));
  return [...new Set(writes.map(({ path }) => path ? scans.get(path)!.real : "/"))];
}

/** A `read` grant, less each path that a link leads out of such a folder. The wall refuses those. */
export function trustedReads(subject: Subject, read: string[] | true = []): string[] | true {
  const untrusted = untrustedFolders(subject);
  const leaves = (path: string, top: string) =>
    !isWithin(realPath(path), top) && upwardFrom(path).some((at) => isWithin(realPath(at), top));
  return read === true || read.filter((path) => !untrusted.some((top) => leaves(path, top)));
}

export function linkRules(subject: Subject, pd: string, untrusted: string[]): LinkRules {
  const { start, stdio } = subject.description.pds.get(pd)!;
  const grants = subject.grantsOf(pd);
  const scanned = grants.filter(isFileGrant)
    .map((grant) => ({ ...grant, ...subject.scans.get(grant.path)! }));
  const isExposed = ({ path, real, links }: typeof scanned[number]): boolean =>
    [path, real, ...links.map(({ target }) => target)]
      .some((place) => untrusted.some((folder) => overlap(place, folder)));
  const isStrict = start === "spawned" ||
    grants.some(({ kind }) => kind === "exec" || kind === "native");
  const followsNone = isStrict || stdio;
  const followed = followsNone ? [] : scanned.filter((grant) => !isExposed(grant));

  const targets = (kind: "read" | "write"): string[] => {
    if (grants.some((grant) => grant.kind === kind && grant.text === true)) return [];
    const granted = new Set(scanned.filter((grant) => grant.kind === kind).map(({ path }) => path));
    const all = followed.filter((grant) => grant.kind === kind)
      .flatMap(({ real, links }) => [real, ...links.map(({ target }) => target)]);
    return [...new Set(all)].filter((path) => !isWithinAny(path, granted));
  };
  // A file may need its folder for a journal. What is missing is the program's to make, as either.
  const needsFolder = scanned.some(({ kind, path }) =>
    kind === "write" && (looksLikeFile(path) || !exists(path))
  );
  const hasLinks = scanned.some(({ links, complete }) => links.length > 0 || !complete);
  const exact = isStrict || scanned.some(isExposed) || stdio && (hasLinks || !needsFolder);
  return { read: targets("read"), write: targets("write"), exact, untrusted };
}
