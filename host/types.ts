import type { PdState } from "../schemas/control.ts";
import type { Context, Protocols } from "../plugins/sdk/plugin.ts";

export interface HostOptions<Uses extends Protocols> {
  /** As in `defineMain`: the protocol of each RDE that the application calls. */
  uses?: Uses;
  /** From `defineServer`: each server that the description places in the embedded PD, by name. */
  servers?: Readonly<Record<string, { readonly provides: Protocols }>>;
  /** For a description that is an object: where its paths start. The working folder by default. */
  folder?: string | URL;
  /** Gets each event of the log. Without it they are dropped. */
  onEvent?(event: HostEvent): void;
}

/** A running system. Dispose of it, with `await using`, or call `stop`. */
export interface Host<Uses extends Protocols = Protocols>
  extends Pick<Context<Uses, undefined>, "rdes" | "directory" | "spawn">, AsyncDisposable {
  ps(): Promise<PdStatus[]>;
  /** Reads the description and its plugins again, and replaces the PDs that have changed. */
  reload(): Promise<{ replaced: string[] }>;
  /** Stops the system in good order, and settles when its last process has gone. */
  stop(): Promise<void>;
}

export interface PdStatus {
  /** The PD's name, or `TEMPLATE@NAME` for an instance. */
  name: string;
  /** The PD in the description that it is an instance of. */
  pd: string;
  state: PdState;
  pid: number | null;
  restarts: number;
  /** Why it last ended. */
  reason?: string;
  /** Bytes counted against `limits.memory`, while it runs. */
  memory?: number;
}

/** As `--log-format json` prints it. Its strings may be a plugin's, and so hostile. */
export interface HostEvent {
  /** Such as `start`, `exit`, `output`, `refusal` or `notice`. */
  event: string;
  time: string;
  pd?: string;
  /** With `output`. */
  stream?: "stdout" | "stderr";
  line?: string;
  /** With `exit`. */
  reason?: string;
  /** With `notice`. */
  message?: string;
  [detail: string]: unknown;
}

/** As `check --format json` prints it. */
export interface Diagnostic {
  severity: "error" | "warning";
  code: string;
  message: string;
  hint?: string;
  file: string;
  line: number;
  column: number;
}
