/** Warnings of grants that undo the sandbox. */
import { cacheRoot } from "../../base/cache_folder.ts";
import type { Finding } from "../../description/finding.ts";
import type { Path } from "../../description/tree.ts";
import { type Built, sourceFolders } from "../build_plugins.ts";
import { displayPath, isWithin, overlap, realPath, upwardFrom } from "../../base/paths.ts";
import { SCAN_LIMITS } from "../../base/scan_links.ts";
import { ownFiles } from "../own_files.ts";
import { isFileGrant } from "../subject.ts";

export function* nativeCode({ grants }: Built): Iterable<Finding> {
  const seen = new Set<string>();
  for (const { capability, kind, at } of grants) {
    if ((kind !== "run" && kind !== "ffi") || seen.has(`${kind} ${capability}`)) continue;
    seen.add(`${kind} ${capability}`);
    const what = kind === "run" ? "a program that it starts" : "a native library that it loads";
    yield warning(`grants-${kind}`, at.slice(0, 3), {
      message:
        `"${capability}" grants ${kind}, which undoes the sandbox: ${what} is not bound by it`,
      hint: `write ${
        kind === "run" ? "exec" : "native"
      } instead, which keeps it inside the sandbox`,
    });
  }
}

export function* unlimitedFiles({ grants }: Built): Iterable<Finding> {
  for (const { capability, kind, text, path, at } of grants) {
    if ((kind !== "read" && kind !== "write") || (text !== true && path !== "/")) continue;
    yield warning(`unlimited-${kind}`, at, {
      message: `"${capability}" grants unlimited ${kind}, which undoes the sandbox`,
      hint: "list the folders that are needed",
    });
  }
}

export function* writableCode(built: Built): Iterable<Finding> {
  const writes = fileGrants(built).filter(({ kind }) => kind === "write");
  if (writes.length === 0) return;
  const bundles = new Set(built.plugins.map(({ bundle }) => bundle));
  const files = [...bundles].flatMap((bundle) => bundle?.files ?? []);
  const codeUnder = new Map(
    files.flatMap((file) => [...upwardFrom(file)].map((path) => [path, file])),
  );
  const sources = sourceFolders(built).map(realPath);
  const own = ownFiles();
  const hint = "grant a folder that holds only data, such as ./data";
  for (const { real, at } of writes) {
    const lets = `write access to ${built.quote(at)} lets a PD change`;
    const code = codeUnder.get(real) ?? sources.find((source) => overlap(source, real));
    if (isWithin(built.file, real)) {
      yield warning("writes-description", at, { message: `${lets} the description`, hint });
    } else if (code) {
      const message = `${lets} plugin sources (${show(built, code)})`;
      yield warning("writes-sources", at, { message, hint });
    }
    if (own.some((path) => overlap(path, real))) {
      yield warning("writes-bulkhead", at, { message: `${lets} Bulkhead's own files`, hint });
    }
  }
}

/** SQLite's lock belongs to the process, and goes when any code there closes the file. */
export function* sharedDatabases({ hosted, grantsOf }: Built): Iterable<Finding> {
  for (const [pd, plugins] of hosted) {
    const neighbour = plugins.find(({ entry }) => !/^std:(?!hostfs$)/.test(entry));
    if (!neighbour || !grantsOf(pd).some(({ kind }) => kind === "read")) continue;
    for (const { entry, name, config, configAt } of plugins) {
      if (entry !== "std:kv" || Object(config).path === undefined) continue;
      const other = neighbour.role === "main" ? "a main" : `the server "${neighbour.name}"`;
      yield {
        ...warning("shared-database", [...configAt, "path"], {
          message: `the std:kv server "${name}" shares the PD "${pd}" with ${other}, ` +
            "which unlocks the database for other programs if it opens that file",
          hint: "give std:kv a PD of its own",
        }),
        advice: true,
      };
    }
  }
}

export function* exposedInternals(built: Built): Iterable<Finding> {
  const grants = fileGrants(built);
  if (grants.length === 0) return;
  const cache = realPath(cacheRoot());
  const hint = "grant a narrower path";
  for (const { kind, real, at } of grants) {
    const covers = `${kind} access to ${built.quote(at)} reaches`;
    if (overlap(real, "/proc")) {
      const message = `${covers} /proc, which shows other processes' memory and environment`;
      yield warning("exposes-proc", at, { message, hint });
    }
    if (kind === "read" && overlap(real, cache)) {
      const message = `${covers} Bulkhead's cache, which holds other PDs' code and data`;
      yield warning("exposes-cache", at, { message, hint });
    }
  }
}

export function* linksOut(built: Built): Iterable<Finding> {
  const grants = fileGrants(built);
  const granted = new Set(
    grants.map(({ capability, kind, real }) => `${capability}\0${kind}\0${real}`),
  );
  for (const { capability, kind, links, at } of grants) {
    const out = links.filter(({ target }) =>
      !upwardFrom(target).some((path) => granted.has(`${capability}\0${kind}\0${path}`))
    );
    if (out.length === 0) continue;
    const [{ link, target }] = out;
    yield warning("link-leads-out", at, {
      message: `the symbolic link ${show(built, link)} leads out of ${built.quote(at)}, to ` +
        show(built, target) + (out.length > 1 ? ` (and ${out.length - 1} more)` : ""),
      hint: "remove the link, or grant its target in this capability too",
    });
  }
}

export function* unscannedFolders(built: Built): Iterable<Finding> {
  for (const { complete, at } of fileGrants(built)) {
    if (complete) continue;
    yield warning("link-scan-incomplete", at, {
      message: `${built.quote(at)} was not searched to its end for symbolic links: the limit is ` +
        `${SCAN_LIMITS.entriesPerGrant} entries a grant and ${SCAN_LIMITS.entries} in all`,
      hint: "grant a narrower folder",
    });
  }
}

/** The `read` and `write` paths, less those that `unlimitedFiles` reports. */
function fileGrants({ grants, scans }: Built) {
  return grants.filter(isFileGrant).filter(({ path }) => path !== "/")
    .map((grant) => ({ ...grant, ...scans.get(grant.path)! }));
}

function show({ concealPaths, folder }: Built, path: string): string {
  return displayPath(concealPaths(path), folder);
}

function warning(code: string, at: Path, words: Pick<Finding, "message" | "hint">): Finding {
  return { severity: "warning", code, at, ...words };
}
