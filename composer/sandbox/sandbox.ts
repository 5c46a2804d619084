import type { LinkRules, Permissions } from "../plan/plan.ts";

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
  /** The only files beyond its grants that it may read. */
  bundles: string[];
  args: string[];
  limits: ProcessLimits;
  /** It gets the composer's own standard streams. */
  stdio?: boolean;
  /** Only for a process that runs no plugin: gets the folder of its Deno's caches when it ends. */
  keepCaches?(folder: string): void;
}
