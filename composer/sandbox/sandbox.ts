import type { Bundle, LinkRules, Permissions } from "../plan/plan.ts";

export interface ProcessLimits {
  memory: number;
  cpuTime?: number;
  lifetime?: number;
}

/** All that one PD's process is given. */
export interface Sandbox {
  /** The working folder. */
  folder: string;
  permissions: Permissions;
  links: LinkRules;
  /** These and their packages are all that it may read beyond its grants. */
  bundles: Bundle[];
  /** A file that it may not read seems to be missing, and is no denial. */
  blind?: boolean;
  args: string[];
  /** Variables that it is given, and may read with no grant. */
  variables?: Record<string, string>;
  limits: ProcessLimits;
  /** It gets the composer's own standard streams. */
  stdio?: boolean;
  /** Only for a process that runs no plugin: gets the folder of its Deno's caches when it ends. */
  keepCaches?(folder: string): void;
}
