/** A running system, as the commands, the page and the testing library see it. */
import type { PdState } from "../../schemas/control.ts";
import type { ModelState } from "../model/model_state.ts";
import type { Plan } from "../plan/plan.ts";
import type { GrantBlock } from "./denials.ts";

export type { PdState };

export interface PdStatus {
  /** The PD's name; `PD@CLIENT` for a per-client instance; `PD/SERVER#N` for a worker. */
  name: string;
  /** The PD in the description that it is an instance of. */
  pd: string;
  /** Set when the system runs on several nodes. */
  node?: string;
  state: PdState;
  pid: number | null;
  restarts: number;
  /** Why it last ended. */
  reason?: string;
  /** Bytes counted against `limits.memory`, while it runs. */
  memory?: number;
  /** Why it is `failing`. */
  problem?: string;
  /** For a template: how many spare processes wait. */
  spares?: number;
}

/** A server's own account of its calls and tables since its process started. */
export interface ServerStats {
  pd: string;
  server: string;
  calls: number;
  errors: number;
  /** Of a sample of calls: how many fell in each of `LATENCY_BUCKETS_MS` or past the last. */
  latency: { counts: number[]; sumMs: number };
  sessions: number;
  resources: number;
  handles: number;
  /** Handles on their way from one PD to another. */
  tickets: number;
  requests?: [route: string, status: string, count: number][];
}

/** Every string but `pd` and `client` may be a plugin's, and must be treated as hostile text. */
export type SystemEvent =
  & { time: number; pd: string }
  & (
    | { event: "start"; pid: number }
    | { event: "ready" }
    /** `orderly` is for a shutdown or an idle exit, which start no cleanup. A `stdio` PD has a `status`. */
    | { event: "exit"; state: PdState; reason: string; orderly: boolean; status?: number }
    /** What a process that has ended was denied, as the grants that would lift it. */
    | { event: "denials" } & GrantBlock
    | { event: "restart"; attempt: number; delayMs: number }
    | { event: "cleanup"; killed: string[]; deletedSpaces: string[] }
    | { event: "refusal"; server: string; client: string; what: string; rule: string; why: string }
    | { event: "output"; stream: "stdout" | "stderr"; line: string }
    | { event: "notice"; level: "info" | "warning" | "error"; message: string }
  );

export interface OperatorCall {
  server: string;
  /** `method`, or `SERVICE.method`. */
  method: string;
  input?: unknown;
  /** In milliseconds; 30 s by default. */
  timeout?: number;
}

export type OperatorReply = { ok: true; value: unknown } | {
  ok: false;
  code: string;
  message: string;
};

/** The PDs that an update or a restart touched. */
export interface Changed {
  replaced: string[];
  added: string[];
  removed: string[];
}

export interface UpdateOptions {
  /** Also run again each PD that has ended and relies on one that changes. */
  rerun?: boolean;
}

export interface System {
  readonly plan: Plan;
  /** The part of the plan that runs on this node. */
  readonly share: Plan;
  /** Settles when every PD that starts at boot is ready (`true`), or the boot has failed. */
  readonly booted: Promise<boolean>;
  /** Settles when the last process has gone: `true` unless the boot or a `main` failed. */
  readonly done: Promise<boolean>;
  /** Returns a function that unsubscribes. */
  subscribe(listener: (event: SystemEvent) => void): () => void;
  ps(): PdStatus[];
  /** PDs that do not answer in time are marked as missing. */
  model(): Promise<ModelState>;
  /** PDs that do not answer in time are left out. */
  stats(): Promise<ServerStats[]>;
  /** What a crash of that PD would take down now. Spaces are `SERVER/TYPE` or `SERVER/TYPE:NAME`. */
  impact(pd: string): { killed: string[]; deletedSpaces: string[] };
  /** Crashes a PD, and settles when it has gone. Rejects if it is unknown or not running. */
  kill(pd: string): Promise<void>;
  /** Returns whether the PD had a running process to signal. */
  signal(pd: string, signal: Deno.Signal): boolean;
  /** Deletes a server's space, given by name or, for a default space, by type. */
  deleteSpace(server: string, space: string): Promise<void>;
  call(request: OperatorCall): Promise<OperatorReply>;
  /**
   * Moves to another plan, replacing only what differs. If a PD does not start, the old plan comes
   * back and it rejects with a `Failure`.
   */
  update(plan: Plan, options?: UpdateOptions): Promise<Changed>;
  /** Replaces a PD with a new process of itself, as `update` would. */
  restart(pd: string): Promise<Changed>;
  /** Stops clients before servers. With `now`, kills everything without a grace period. */
  stop(options?: { now?: boolean }): Promise<void>;
}
