/** The types that a client sees. */
import type { input, output, ZodType } from "zod";
import type { PdState } from "../../schemas/control.ts";
import type { ProtocolInfo } from "../../schemas/manifest.ts";
import type { Protocol } from "./define_protocol.ts";
import type { Methods } from "./methods.ts";

export interface CallOptions {
  /** Milliseconds after which the call, or the whole stream, fails with `TIMED_OUT`. */
  timeout?: number;
  /** Fails the call with `CANCELLED`. */
  signal?: AbortSignal;
}

export interface ConnectOptions extends CallOptions {
  /** The session moves to the server's next process. Its state there starts afresh. */
  reconnect?: boolean;
}

type Arguments<D> = D extends { input: infer S extends ZodType }
  ? undefined extends input<S> ? [input?: input<S>, options?: CallOptions]
  : [input: input<S>, options?: CallOptions]
  : [input?: undefined, options?: CallOptions];

type Result<D> = D extends { stream: infer S extends ZodType } ? AsyncIterableIterator<output<S>>
  : D extends { output: infer S extends ZodType } ? Promise<output<S>>
  : Promise<void>;

type Calls<M extends Methods> = {
  readonly [Name in keyof M]: (...args: Arguments<M[Name]>) => Result<M[Name]>;
};

declare const METHODS: unique symbol;

/** What lets a resource's methods be inferred from a handle. It exists only as a type. */
export interface HandleOf<M extends Methods> extends AsyncDisposable, Disposable {
  readonly [METHODS]?: M;
}

/** A PD's hold on a resource. Dispose of it, with `await using`, to let go. */
export type Handle<M extends Methods = Record<never, never>> = Calls<M> & HandleOf<M>;

/** An open session. Dispose of it, with `await using`, to close it. */
export type Stub<P extends Protocol> = Calls<P["methods"]> & AsyncDisposable & Disposable;

/** A PD's right to connect to one server. */
export interface Rde<P extends Protocol = Protocol> {
  /** Its name in this PD's directory. */
  readonly name: string;
  /** Opens a session. It waits for a server that is starting or restarting. */
  connect(options?: ConnectOptions): Promise<Stub<P>>;
  /** Gives up the right for the rest of this process's life. Open sessions stay open. */
  drop(): Promise<void>;
}

export interface DirectoryEntry {
  name: string;
  server: string;
  space?: string;
  delegate: boolean;
}

/** All of a PD's RDEs, for a plugin that does not know their names in advance. */
export interface Directory {
  /** The RDEs that the PD has now. */
  list(): Promise<DirectoryEntry[]>;
  get<P extends Protocol>(name: string, protocol: P): Rde<P>;
  /** The state of the PD that an RDE leads to, as `ps` shows it. */
  status(name: string): Promise<PdState>;
  /** What the server behind an RDE says that it provides, with JSON Schemas for its methods. */
  services(name: string): Promise<ProtocolInfo[]>;
}
