import { dirname, resolve } from "node:path";
import { concealer } from "../base/concealer.ts";
import { realPath } from "../base/paths.ts";
import type { BuildPlan, SecretFile } from "../plan/plan.ts";
import { masksOf } from "../description/masks.ts";
import type { Finding } from "../description/finding.ts";
import type { Document } from "../description/read_description.ts";
import { follow, type Path } from "../description/tree.ts";
import type { Fill } from "../description/expand.ts";
import { type Grant, listGrants } from "../description/grants.ts";
import { type LinkScan, scanLinks } from "../base/scan_links.ts";

/** A description, with the indexes that keep every rule's work linear. */
export interface Subject extends Document {
  /** The description's real path, and the folder of that. */
  file: string;
  folder: string;
  /** The node that it is checked for, and the file of its credentials. */
  node?: string;
  credentials?: string;
  /** The build that it lies in. */
  build?: BuildPlan;
  grants: Grant[];
  /** By granted `read` or `write` path. */
  scans: Map<string, LinkScan>;
  /** The env files, the credentials, and each `${file:…}`. */
  secretFiles: SecretFile[];
  /** What a PD's capabilities grant. */
  grantsOf(pd: string): Grant[];
  serversOf(pd: string): string[];
  /** The values with variables in one entry of a section, such as `["pds", "app"]`. */
  fillsOf(entry: Path): Fill[];
  /** Whether the description gives a readable value at `at`, as against leaving the default. */
  gives(at: Path): boolean;
  /** The value at `at` as written, in quotes. Messages use it so as to show no variable's value. */
  quote(at: Path): string;
  /** Masks what variables put into the description's paths, wherever it appears in `text`. */
  concealPaths(text: string): string;
  /** The same for what they put into policies. */
  concealIds(text: string): string;
}

/** One thing that `check` looks for. */
export type Rule<Input = Subject> = (input: Input) => Iterable<Finding>;

export function subjectOf(
  document: Document,
  file: string,
  { envFiles = [], node, credentials, build }: {
    build?: BuildPlan;
    envFiles?: string[];
    node?: string;
    credentials?: string;
  },
): Subject {
  const { description, root, fills, damage } = document;
  const folder = dirname(file);
  const grants = listGrants(description, folder).filter(({ at }) => !damage.covers(at));
  const byCapability = Map.groupBy(grants, ({ capability }) => capability);
  const hosted = Map.groupBy(description.servers, ([, { pd }]) => pd);
  const entryKey = (path: Path) => `${path[0]}.${path[1]}`;
  const fillsByEntry = Map.groupBy(fills, ({ at }) => entryKey(at));
  return {
    ...document,
    file,
    folder,
    node,
    build,
    credentials: credentials && resolve(credentials),
    grants,
    scans: scanLinks(grants.filter(isFileGrant).map(({ path }) => path)),
    secretFiles: [
      ...envFiles.map((path) => ({ path: realPath(resolve(path)), shown: `the env file ${path}` })),
      ...credentials
        ? [{ path: realPath(resolve(credentials)), shown: `the credentials ${credentials}` }]
        : [],
      ...fills.flatMap(({ files, used }) => {
        const names = used.map(([name]) => name).filter((name) => name.startsWith("file:"));
        const shown = (index: number) => `\${${names[files.length === names.length ? index : 0]}}`;
        return files.map((path, index) => ({ path: realPath(path), shown: shown(index) }));
      }),
    ],
    grantsOf: (pd) =>
      [...new Set(description.pds.get(pd)?.capabilities)]
        .flatMap((name) => byCapability.get(name) ?? []),
    serversOf: (pd) => hosted.get(pd)?.map(([name]) => name) ?? [],
    fillsOf: (entry) => fillsByEntry.get(entryKey(entry)) ?? [],
    concealPaths: concealer(masksOf(fills.filter(isInPath), folder)),
    concealIds: concealer(masksOf(fills.filter(({ at }) => at[0] === "policies"))),
    gives(at) {
      const { node, found } = follow(root, at);
      if (!found || damage.covers(at)) return false;
      if (node.kind === "scalar") return node.value !== null;
      return (node.kind === "list" ? node.items.length : node.entries.size) > 0;
    },
    quote(at) {
      const { node } = follow(root, at);
      return `"${node.kind === "scalar" ? node.written.slice(0, 200) : ""}"`;
    },
  };
}

export function isFileGrant(grant: Grant): grant is Grant & { path: string } {
  return (grant.kind === "read" || grant.kind === "write") && grant.path !== undefined;
}

function isInPath({ at: [section, , key] }: Fill): boolean {
  return section === "sources" ||
    ["main", "plugin", "plugins", "read", "write"].includes(String(key));
}
