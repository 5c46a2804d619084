/** What the kernel needs in order to hold a PD with `exec` or `native` to its exact grants. */
import { findProgram } from "../../base/find_program.ts";
import { entryAt, isWithin, kindOnDisk, looksLikeFile } from "../../base/paths.ts";
import type { Finding } from "../../description/finding.ts";
import type { Built } from "../build_plugins.ts";
import { isFileGrant, type Subject } from "../subject.ts";

/** A machine that only checks the description may lack a program that the system's own has. */
export function* missingPrograms({ grants, quote }: Subject): Iterable<Finding> {
  for (const { kind, path, at } of grants) {
    if (path === undefined) continue;
    const missing = kind === "exec"
      ? !findProgram(path, "")
      : kind === "native" && !kindOnDisk(path);
    if (!missing) continue;
    yield {
      severity: "warning",
      advice: true,
      code: "missing-program",
      message: `${quote(at)} is not ${kind === "exec" ? "a program" : "a library"} on this machine`,
      hint: "the grant gives nothing unless the file is there when the PD starts",
      at,
    };
  }
}

export function* unknownPackages(built: Built): Iterable<Finding> {
  const { plugins, imports, grants, quote } = built;
  const named = grants.filter(({ kind, path, text }) =>
    kind === "native" && !path && text !== true
  );
  const bundles = [
    ...plugins.map(({ bundle }) => bundle),
    ...imports.values().flatMap(({ bundles }) => bundles ?? []),
  ];
  // What did not bundle has an error of its own, and may be what imports the package.
  if (named.length === 0 || plugins.some((each) => each.unusable || each.bundleProblems)) return;
  const known = new Set(
    bundles.flatMap((each) => each?.installed?.packages ?? []).map(({ name }) => name),
  );
  for (const { text, at } of named) {
    if (text === "" || known.has(text as string)) continue;
    yield {
      severity: "warning",
      advice: true,
      code: "missing-program",
      message: `no PD has an installed package named ${quote(at)}`,
      hint:
        "name a package that the PD's code imports, or a library by a path that starts with ./ or /",
      at,
      choices: () => [...known],
    };
  }
}

export function* missingFiles({ description, grantsOf, quote }: Subject): Iterable<Finding> {
  const reported = new Set<unknown>();
  for (const pd of description.pds.keys()) {
    const grants = grantsOf(pd);
    const native = grants.find(({ kind }) => kind === "exec" || kind === "native");
    if (!native || grants.some(({ kind }) => kind === "run" || kind === "ffi")) continue;
    const files = grants.filter(isFileGrant);
    for (const { kind, path, at } of files) {
      if (entryAt(path) || !looksLikeFile(path) || reported.has(at)) continue;
      const covered = files.some((other) =>
        other.kind === kind && other.path !== path && isWithin(path, other.path)
      );
      if (covered) continue;
      reported.add(at);
      yield {
        // To read a file that is missing fails with or without the grant.
        ...kind === "read" && { severity: "warning", advice: true },
        code: "missing-granted-file",
        message: `${quote(at)} does not exist, and the PD "${pd}" has ${native.kind}, so the ` +
          "kernel must know each file that it is granted",
        hint: "make the file or folder first, or grant the folder that it will be in",
        at,
      };
    }
  }
}
