import { upwardFrom } from "../base/paths.ts";
import { isFileGrant, type Subject } from "./subject.ts";

/**
 * Returns a function that lists the paths that a bundle shared by some PDs must not take from:
 * those that another PD is granted and one of these is not. Links are resolved.
 */
export function forbiddenPaths(subject: Subject): (pds: string[]) => string[] {
  const { description, scans, grantsOf } = subject;
  const pathsOf = (pd: string) =>
    grantsOf(pd).filter(isFileGrant).map(({ path }) => scans.get(path)!.real);
  const granted = [...new Set([...description.pds.keys()].flatMap(pathsOf))];
  const under = Map.groupBy(
    granted.flatMap((path) => [...upwardFrom(path)].map((folder) => ({ folder, path }))),
    ({ folder }) => folder,
  );
  return (pds) => {
    let shared: Set<string> | undefined;
    for (const pd of pds) {
      if (grantsOf(pd).some(({ kind, text }) => kind === "read" && text === true)) continue;
      const own = new Set(
        pathsOf(pd).flatMap((top) => under.get(top) ?? []).map(({ path }) => path),
      );
      shared = shared?.intersection(own) ?? own;
    }
    return granted.filter((path) => shared && !shared.has(path));
  };
}
