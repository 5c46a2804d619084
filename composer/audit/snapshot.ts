/** One version of a system, reduced to what is compared. It needs the disk only while it is made. */
import { isAbsolute, resolve } from "node:path";
import { isWithheld } from "../plan/env_grants.ts";
import { listGrants } from "../description/grants.ts";
import { isWithin, realPath } from "../base/paths.ts";
import { scanLinks } from "../base/scan_links.ts";
import type { Document } from "../description/read_description.ts";
import type { Path } from "../description/tree.ts";
import { type PdPlan, PERMISSION_KINDS, type PermissionKind, type Plan } from "../plan/plan.ts";
import { AccessGraph } from "./access.ts";
import { outsideFilesOf } from "./bundled.ts";
import type { Scope } from "./permissions.ts";
import { showFor } from "../plan/show.ts";

/** Something to compare by `value`, to print as `shown`, and to find at `at`. */
export interface Item<Value = string> {
  value: Value;
  shown: string;
  at: Path;
}

export interface Holding extends Item<Scope> {
  kind: PermissionKind;
  capability: string;
  /** It is not granted, but a link in a granted folder leads there. */
  byLink?: boolean;
}

export interface Snapshot {
  plan: Plan;
  graph: AccessGraph;
  show(text: string): string;
  sources: Item[];
  /** The variables that decide some authority, as against those that are passed to plugins. */
  variables: Item[];
  pds: Map<PdPlan, { holdings: Holding[]; entries: Item[]; outsideFiles: Item[]; plugins: Item[] }>;
  /** The entry of each server's plugin, by the server's name. */
  entries: Map<string, string>;
}

/** Where an old version's files stand in the new one. `top` and all under it moves. */
export interface Move {
  top: string;
  to(path: string): string;
}

const DECIDING_KEYS = ("capabilities rdes sid vid node fetch spawns plugins imports embedded " +
  "pd policy sessions anonymous mayPanic").split(" ");

export function snapshot(checked: Plan, document: Document, move?: Move): Snapshot {
  const graph = new AccessGraph(checked);
  const { plan } = graph;
  const { description, fills } = document;
  const show = showFor(plan);

  /** A path that is written in full stays where it is, even if the description has moved. */
  function placed(path: string, written?: string): string {
    const relative = written !== undefined && !isAbsolute(written);
    const moves = relative || (written === undefined && isWithin(path, move?.top ?? "/"));
    return move && moves ? move.to(path) : path;
  }
  const item = (path: string, at: Path, written?: string): Item => {
    const real = realPath(path);
    const value = real === path ? placed(path, written) : placed(real);
    return { value, shown: show(path), at };
  };
  const entryOf = (code: string, at: Path): Item =>
    /^(std|npm):/.test(code)
      ? { value: code, shown: show(code), at }
      : item(resolve(plan.folder, code), at, code);

  const grants = listGrants(description, plan.folder);
  const scans = scanLinks(grants.flatMap(({ kind, path }) => !isProgram(kind) && path || []));
  const holdings = Map.groupBy(
    grants.flatMap(({ capability, kind, text, path, at }): Holding[] => {
      if (text === true) return [{ capability, kind, at, value: true, shown: "with no limit" }];
      if (kind === "env" && isWithheld(text)) return [];
      if (!path) return [{ capability, kind, at, value: text, shown: show(text) }];
      // One program may do different things under each of the names that link to it.
      if (isProgram(kind)) {
        return [{ capability, kind, at, value: placed(path, text), shown: show(path) }];
      }
      const links = scans.get(path)!.links.map(({ link, target }) => ({
        value: placed(target),
        shown: `${show(target)}, by the link ${show(link)}`,
        byLink: true,
        at,
      }));
      return [item(path, at, text), ...links].map((each) => ({ ...each, capability, kind }));
    }),
    ({ capability }) => capability,
  );

  const entries = new Map(
    [...description.servers].flatMap(([name, { plugin }]) =>
      plugin === undefined ? [] : [[name, entryOf(plugin, ["servers", name, "pd"])]]
    ),
  );
  const partsOf = (pd: PdPlan) => {
    const { main, plugins } = description.pds.get(pd.name)!;
    return {
      holdings: [...new Set(graph.actorsOf(pd).flatMap(({ identity }) => identity.capabilities))]
        .flatMap((name) => holdings.get(name) ?? [])
        .sort((a, b) => PERMISSION_KINDS.indexOf(a.kind) - PERMISSION_KINDS.indexOf(b.kind)),
      entries: [
        ...main === undefined ? [] : [entryOf(main, ["pds", pd.name, "main"])],
        ...pd.servers.flatMap(({ name }) => entries.get(name) ?? []),
      ],
      plugins: plugins.map((path, index) =>
        item(resolve(plan.folder, path), ["pds", pd.name, "plugins", index], path)
      ),
      // An import may have been written in full or relatively, so the file counts in both places.
      outsideFiles: outsideFilesOf(pd, plan).flatMap((file) =>
        [file, ...move ? [move.to(file)] : []]
          .map((value) => ({ value, shown: show(file), at: ["pds", pd.name] }))
      ),
    };
  };
  const deciding = fills.filter(({ at }) =>
    ["capabilities", "policies", "sources", "sandbox", "cluster"].includes(String(at[0])) ||
    DECIDING_KEYS.includes(String(at[2]))
  );
  return {
    plan,
    graph,
    show,
    sources: plan.sources.map((path, at) => item(path, ["sources", at], description.sources[at])),
    variables: deciding.flatMap(({ used, at }) =>
      used.map(([value]) => ({ value, shown: value, at }))
    ),
    pds: new Map(plan.pds.map((pd) => [pd, partsOf(pd)])),
    entries: new Map([...entries].map(([name, { value }]) => [name, value])),
  };
}

function isProgram(kind: PermissionKind): boolean {
  return kind === "run" || kind === "exec";
}

/** The version before a system's first: it has no authority at all. */
export function emptySnapshot(first: Plan): Snapshot {
  const plan = { ...first, pds: [], capabilities: [] };
  const parts = { sources: [], variables: [], pds: new Map(), entries: new Map() };
  return { plan, graph: new AccessGraph(plan), show: showFor(plan), ...parts };
}
