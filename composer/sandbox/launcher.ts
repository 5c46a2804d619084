/** The little that Bulkhead needs of an operating system. linux/ and portable/ each provide it. */
import type { Readable, Writable } from "node:stream";
import type { Protection } from "./protections.ts";
import type { Sandbox } from "./sandbox.ts";

export interface ProcessLauncher {
  /** What it cannot enforce on this machine. */
  lacks(): Protection[];
  /** Starts Deno in a session of its own, where it has no terminal and a Ctrl-C does not reach it. */
  start(program: DenoProgram, sandbox: Sandbox): Child;
  /** Two connected sockets that have no address. The caller owns both. */
  channel(): Promise<[ChannelEnd, ChannelEnd]>;
  /** The end of an `ipc` channel that the composer inherited, if this launcher can speak on one. */
  adopt?(descriptor: number): ControlWire;
  /** Whether the peer of a Unix socket is this user, and no PD or child of one. */
  isOperator(socket: number): boolean;
  /** How much a pipe holds, as far as that can be known without reading it. */
  bytesWaiting(pipe: number): number;
}

export interface DenoProgram {
  args: string[];
  env: Record<string, string>;
  /** What it may read beyond its grants: its entry, its bundles and their packages. */
  files: string[];
  denoDir: string;
  /** By default it has no input, and a pipe for its output. */
  streams?: Streams;
}

/** `inherit` is the composer's own. A launcher may give a pipe for any `stdout`. */
export interface Streams {
  stdin: "inherit" | "pipe";
  stdout: "inherit" | "pipe" | "stderr";
}

export interface ChannelEnd {
  /** What `node:net` makes a socket from. Doing so takes ownership. */
  source: { fd: number } | { handle: unknown };
  close(): void;
}

/** The composer's end of the PD's `ipc` channel, as bytes. */
export interface ControlWire {
  input: Readable;
  /**
   * Sends as much of `bytes` as fits without waiting, and with the first of them a copy of `end`.
   * Returns how many went, or `undefined` if the peer has gone.
   */
  sendNow(bytes: Uint8Array<ArrayBuffer>, end?: ChannelEnd): number | undefined;
}

export interface Status {
  code: number | null;
  signal: string | null;
}

export interface Usage {
  memory: number;
  cpuMs: number;
  /** Whether it has more processes or threads than a PD may. */
  crowded: boolean;
}

export interface Child {
  readonly pid: number;
  stdin?: Writable;
  stdout?: Readable;
  stderr: Readable;
  control: ControlWire;
  /** Whether the kernel stops its reads no later than Deno's checks do. */
  readsHeldExactly: boolean;
  readonly blocksDebugSignal: boolean;
  /** Deno has started and no plugin has been loaded yet. */
  seal(): void;
  /** Signals it and its children. */
  signal(signal: Deno.Signal): void;
  /** What it holds, and the processor time that it has used, with its children. */
  usage(memoryLimit: number): Usage;
  /** Settles when it has ended, and its children have been killed. */
  exited: Promise<Status>;
}
