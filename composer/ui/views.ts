/** What the server sends to the page. Text from a plugin has been through `printable`. */
import type { PdStatus } from "../supervisor/system.ts";

/** The part of the plan that is shown. It has no `config`, no `args` and no variable's value. */
export interface PlanView {
  name: string;
  /** It changes when the system moves to another plan. */
  version: number;
  cleanup: { pdDepth: number | "all"; spaceDepth: number | "all" };
  pds: PdView[];
}

export interface PdView {
  name: string;
  main: boolean;
  start: string;
  embedded: boolean;
  /** For a template: the most instances that it may have. */
  maxInstances?: number;
  spawns: string[];
  nodes: string[];
  restart: string;
  memoryLimit: number;
  capabilities: readonly string[];
  permissions: { kind: string; scope: string[] | true }[];
  servers: { name: string; policy?: string }[];
  rdes: { name: string; server: string; space?: string; delegate: boolean }[];
}

export interface StateView {
  planVersion: number;
  pds: PdStatus[];
  /** What a crash of the selected PD would take down. */
  impact?: { killed: string[]; deletedSpaces: string[] };
  /** The entries after the one asked for, oldest first; only the selected PD's, if there is one. */
  log: LogEntry[];
  /** Some entries before the last of these are no longer kept, or were too many to send. */
  skipped: boolean;
  /** The latest ones, newest first. */
  refusals: RefusalView[];
}

export interface LogEntry {
  /** Counts up from 1. */
  id: number;
  time: number;
  pd: string;
  level: "stdout" | "stderr" | "event" | "warning" | "error";
  text: string;
}

export interface RefusalView {
  time: number;
  /** How many times the same refusal came while it was among the latest. */
  count: number;
  pd: string;
  server: string;
  client: string;
  what: string;
  rule: string;
  why: string;
}

export interface ServersView {
  time: number;
  servers: ServerView[];
}

export interface ServerView {
  pd: string;
  server: string;
  calls: number;
  errors: number;
  sessions: number;
  resources: number;
  /** What a gateway has answered. */
  requests: [route: string, status: string, count: number][];
  /** The mean of the sampled calls, and the bucket of their 99th percentile (`null`: past the last). */
  latency?: { meanMs: number; p99Ms: number | null };
}
