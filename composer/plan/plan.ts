/**
 * A checked description, ready to boot: every default is filled in, every name resolves, sizes are
 * bytes, durations are milliseconds and paths are absolute. A plan is plain JSON data.
 */
import type { Manifest } from "../../schemas/manifest.ts";
import type { Identity, Policy } from "../../schemas/policy.ts";

export const PERMISSION_KINDS = [
  "read",
  "write",
  "net",
  "env",
  "sys",
  "run",
  "ffi",
  "exec",
  "native",
] as const;
export type PermissionKind = typeof PERMISSION_KINDS[number];

/** Per kind, a list that is never empty, or `true` for no limit. A kind left out is not granted. */
export type Permissions = Partial<Record<PermissionKind, string[] | true>>;

/** Such a PD can start programs or load libraries that nothing confines. */
export function isOutsideWall({ run, ffi }: Permissions): boolean {
  return run !== undefined || ffi !== undefined;
}

/** Such a PD runs code that Deno's checks do not see, so the kernel alone holds it. */
export function runsNativeCode({ exec, native }: Permissions): boolean {
  return exec !== undefined || native !== undefined;
}

/** How the kernel treats the symbolic links in a PD's granted folders. */
export interface LinkRules {
  /** Where the links that it follows lead, out of its `read` and its `write` grants. */
  read: string[];
  write: string[];
  /** A granted file or missing path is not widened to its folder, which a link could lead to. */
  exact: boolean;
  /** The folders that native code can write. A granted path is not followed out of one. */
  untrusted: string[];
}

export const NO_LINKS: LinkRules = { read: [], write: [], exact: false, untrusted: [] };

export type Depth = number | "all";

export interface CleanupPolicy {
  pdDepth: Depth;
  spaceDepth: Depth;
}

export interface Plan {
  name: string;
  /** The description, with links resolved. It identifies a running system. */
  file: string;
  /** The description's folder, which is each PD's working folder. */
  folder: string;
  sources: string[];
  stay: boolean;
  /** With `kernel`, it does not boot on a machine that lacks a protection. */
  sandbox: "best" | "kernel";
  cleanup: CleanupPolicy;
  capabilities: { name: string; permissions: Permissions }[];
  pds: PdPlan[];
  cluster?: ClusterPlan;
  /** The env files and each `${file:…}`, if there are any. No bundle may take one. */
  secretFiles?: SecretFile[];
  /** Set if the description is that of a build. */
  build?: BuildPlan;
  /** What variables put into its names, paths and hosts, and what output must show instead. */
  masks: [value: string, shown: string][];
}

export interface ClusterPlan {
  nats: string[];
  timeout: number;
  /** The path of a PEM file. */
  ca?: string;
  /** Sorted. */
  nodes: string[];
}

export interface SecretFile {
  /** With links resolved. */
  path: string;
  /** How output names it. */
  shown: string;
}

export interface BuildPlan {
  /** The build's folder. Nothing above it has a say in what an import means. */
  root: string;
  /** What stands in for the registry, by `fetchKeyOf` each bundle. Roots start at `root`. */
  fetched: Record<string, FetchedGraph>;
}

/** The packages that a registry gave for one bundle. Each is known by its root. */
export interface FetchedGraph {
  /** By `npm:NAME@RANGE`. */
  requested: Record<string, string>;
  all: { name: string; version: string; root: string; dependencies: string[] }[];
}

export interface PdPlan {
  name: string;
  identity: Identity;
  /** The union of its capabilities' permissions. */
  permissions: Permissions;
  links: LinkRules;
  main?: MainPlan;
  args: string[];
  servers: ServerPlan[];
  rdes: RdePlan[];
  start: "boot" | "on-demand" | "per-client" | "spawned";
  /** Set exactly if `start` is `spawned`. Such a PD has no main, no servers and no `spawns`. */
  template?: TemplatePlan;
  /** The names of the templates that it may spawn, if there are any. */
  spawns?: string[];
  /** It is the application that started the system, and nothing confines it. */
  embedded?: true;
  /** The nodes that each run a copy, if there is a cluster. A template's are its spawners'. */
  nodes?: string[];
  /** The command's standard streams and exit status are its own. At most one PD has this. */
  stdio?: true;
  /** The variables that it alone is given, and may read with no grant. */
  env?: Record<string, string>;
  /** The RDE that its global `fetch` goes through, and the module that sets this up. */
  fetch?: { rde: string; bundle: Bundle };
  restart: RestartRule;
  limits: {
    memory: number;
    /** 0 for no limit. */
    unresponsive: number;
    startup: number;
    shutdown: number;
    cpuTime?: number;
    lifetime?: number;
  };
  /** The names of the variables that were filled into its `args`, `env` and each `config`. */
  variables: string[];
}

export interface TemplatePlan {
  instances: { max: number; spare: number };
  /** The folders below which an instance's plugin may lie, with links resolved. */
  plugins: string[];
  /** The packages that an instance may import, as written: `npm:NAME@RANGE` or `NAME`. */
  imports: string[];
  /** What every instance is given, so that its `code` can import those, the SDK and zod. */
  bundles: Bundle[];
  /** What other PDs are granted and this one is not, which no plugin's bundle may take from. */
  forbidden: string[];
}

export interface RestartRule {
  when: "never" | "on-failure" | "always";
  /** At most `max` restarts in any span of `within`. */
  max: number;
  within: number;
  /** The first delay. It doubles with each further restart in the span. */
  backoff: number;
}

export interface RdePlan {
  name: string;
  server: string;
  space?: string;
  delegate: boolean;
}

interface MainPlan {
  bundle: Bundle;
  /** Absent for an ordinary script, which is never described. */
  manifest?: Manifest;
  config?: unknown;
}

export interface ServerPlan {
  name: string;
  /** An absolute path, `std:NAME` or `npm:PACKAGE`. A server of the embedded PD may have none. */
  plugin?: string;
  bundle: Bundle;
  manifest: Manifest;
  /** Nothing has said what it provides, so its manifest is empty and it may offer anything. */
  opaque?: true;
  config?: unknown;
  policy?: Policy;
  sessions: "unsharable" | "sharable" | "global";
  priority: number;
  workers: number;
  anonymous: boolean;
  mayPanic: boolean;
}

/** One self-contained ES module in the cache. */
export interface Bundle {
  path: string;
  hash: string;
  /** The user's files that went into it, with links resolved; none of a package or of Bulkhead. */
  files: string[];
  /** The packages that went into it, as `name@version`. */
  packages: string[];
  /** Whether the entry's code imports `defineMain`. A main that does not is an ordinary script. */
  definesMain: boolean;
  installed?: PackageSet;
  /** The specifiers by which a spawned PD's `code` imports it. */
  provides?: string[];
}

/** The installed packages that a PD with a bundle may read with no grant. */
export interface PackageSet {
  /** It changes when any of them does. */
  hash: string;
  packages: InstalledPackage[];
  /** The paths in them that stay closed: what is another PD's, and links that lead elsewhere. */
  withheld: string[];
  /** The links in a project's `node_modules` that lead to them, as pnpm makes. */
  aliases: [path: string, root: string][];
  /** The PD's Deno loads them, from a tree in the cache. Otherwise the bundle holds their code. */
  loaded: boolean;
  /** The id of the package that each specifier means in the user's own files. */
  names: Record<string, string>;
  /** The file in one of them that is the PD's program. */
  main?: string;
}

export interface InstalledPackage {
  id: string;
  name: string;
  root: string;
  /** It lies in Deno's cache, and never changes. */
  fixed: boolean;
  /** Their ids, by name. */
  dependencies: Record<string, string>;
}

/** What a server has whose code is the application's own. */
export const NO_BUNDLE: Bundle = {
  path: "",
  hash: "",
  files: [],
  packages: [],
  definesMain: false,
};

/** The manifest of an opaque server. */
export const NO_MANIFEST: Manifest = {
  kind: "server",
  provides: [],
  uses: [],
  usesDirectory: true,
  hasConfig: false,
  checks: [],
  actions: [],
};
