/** The types that a server sees. */
import type { input, output, ZodType } from "zod";
import type { PRIORITIES } from "../../schemas/limits.ts";
import type { Identity } from "../../schemas/policy.ts";
import type { DEFINITION, Interface } from "./brands.ts";
import type { Handle, HandleOf, Rde } from "./client.ts";
import type { Protocol } from "./define_protocol.ts";
import type { ResourceType } from "./define_resource.ts";
import type { Methods } from "./methods.ts";
import type { Tracing } from "./tracing.ts";

/** Who is calling, as the composer vouches for it. */
export type Client = Identity;

export type Awaitable<T> = T | Promise<T>;

type AnyHandle = HandleOf<Methods>;

type Handler<D> = (
  input: D extends { input: infer S extends ZodType } ? output<S> : undefined,
  call: Call,
) => D extends { stream: infer S extends ZodType } ? AsyncIterable<input<S>> | Iterable<input<S>>
  : D extends { output: infer S extends ZodType } ? Awaitable<input<S>>
  : unknown;

export type Handlers<M extends Methods> = { [Name in keyof M]: Handler<M[Name]> };

/** The handlers of a protocol or of a resource type. */
export type Implementation<T extends Protocol | { readonly [DEFINITION]: Interface }> = T extends
  { readonly [DEFINITION]: Interface } ? Handlers<T[typeof DEFINITION]["methods"]>
  : T extends Protocol ? Handlers<T["methods"]>
  : never;

export interface Call {
  readonly client: Client;
  /** Fires when the call is cancelled or times out, or its client dies. */
  readonly signal: AbortSignal;
  /** Keeps a handle or session from the input past this call. The server must then dispose of it. */
  keep<H extends AsyncDisposable>(handle: H): H;
  /** Ends the session or handle that the call came through; with `mayPanic`, kills the client. */
  panic(reason: string): never;
}

export interface GiveOptions {
  /** The handles that the resource is built on. They are held until it is freed. */
  maps?: readonly AnyHandle[];
  /** The default is the session's space if that is of this type, or else the type's default one. */
  space?: Space;
  /** Runs once, when the last holder has let go or the resource is deleted. */
  onFree?(): unknown;
}

/** Turns what a handler threw into a `CallError`. Returning nothing keeps the error. */
export type ErrorHook = (error: unknown, method: string, session: Session) => unknown;

/** As `servers.*.priority` in a description. */
export type Priority = keyof typeof PRIORITIES | number;

export interface Session {
  readonly client: Client;
  /** The protocol's name. */
  readonly service: string;
  /** The client's version of the protocol. */
  readonly version: string;
  /** The space that the client's RDE names, if it names one. */
  readonly space?: Space;
  /** Makes `implementation` a resource, or finds the one that it already is, and returns a handle. */
  give<M extends Methods>(
    type: ResourceType<M>,
    implementation: NoInfer<Handlers<M>>,
    options?: GiveOptions,
  ): Handle<M>;
  /** Adds a hook that runs once, however the session ends. */
  onClose(hook: () => unknown): void;
  /** Sets this session's error hook, in the place of the server's. */
  onError(hook: ErrorHook): void;
  /** Ends the session. The client's calls on it fail with `BAD_HANDLE`. */
  close(): void;
  /** Ends the session with `PANICKED`; with `mayPanic`, kills the client. */
  panic(reason: string): void;
  /** Notes how many resources the client has from this session. */
  markStart(): void;
  /** Panics the caller, naming the leak, if the count differs from that at `markStart`. */
  markEnd(): void;
  /** Replaces the count that the marks use. */
  countResources(count: () => number): void;
}

/** The resources of one type that a server manages under one name. */
export interface Space {
  readonly type: string;
  /** A type's default space has none. */
  readonly name?: string;
  /** Records that this space is built on the space of `handle`, as a resource's `maps` also does. */
  mapTo(handle: AnyHandle): void;
  /** Deletes the space and every resource in it. */
  delete(): void;
}

/** Something that the model should show although no handle to it exists. */
export interface ImplicitResource {
  space: Space;
  name: string;
  /** The names of the client PDs that could reach it. */
  holders?: readonly string[];
  maps?: readonly AnyHandle[];
}

export interface OutsideRequest {
  /** A label that many requests share, such as `GET /notes/{key}`. */
  route: string;
  status: string | number;
  failed: boolean;
  ms: number;
}

export interface Server {
  readonly name: string;
  /** In a worker, its number from 1. */
  readonly worker?: number;
  /** The open sessions. */
  sessions(): Session[];

  /** The implementation behind a handle to one of this server's resources; else `BAD_HANDLE`. */
  unwrap<M extends Methods>(handle: HandleOf<M>): Handlers<M>;
  /** Takes a resource, given by implementation or handle, away from one PD. */
  revoke(resource: object, pd: string): void;
  /** Takes a resource away from every holder, and frees it. */
  delete(resource: object): void;
  /** Replaces the handles that a resource is built on. */
  setMaps(resource: object, maps: readonly AnyHandle[]): void;

  /** Creates a space that RDEs can name. Without a name, makes a deleted default space anew. */
  createSpace(type: { readonly [DEFINITION]: Interface }, name?: string): Space;
  spaces(): Space[];

  /** Adds a hook for when the composer has deleted one of this server's spaces. */
  onSpaceDeleted(hook: (space: Space) => unknown): void;
  /** Adds a hook for when a client PD has ended and all that it held is released. */
  onHolderGone(hook: (client: Client) => unknown): void;
  /** Adds a hook that lists implicit resources for the model. */
  onModel(hook: () => Awaitable<Iterable<ImplicitResource>>): void;
  /**
   * Adds a hook that runs when the server stops, after its sessions have closed. `signal` fires
   * shortly before `limits.shutdown` is up.
   */
  onStop(hook: (signal: AbortSignal) => unknown): void;
  /** Sets the error hook of the sessions that set none. */
  onError(hook: ErrorHook): void;
  /** Sets the hook that picks a new session's worker, from 1. Returning nothing picks the idlest. */
  chooseWorker(
    hook: (request: { client: Client; service: string; workers: number }) => number | undefined,
  ): void;

  /** Counts a request from outside the system, for `ps`, the page and the metrics. */
  countRequest(request: OutsideRequest): void;

  /** Set only while the composer exports traces. */
  readonly tracing?: Tracing;

  /** An RDE to this server, to send to a server that it uses. */
  endpoint<P extends Protocol>(protocol: P): Rde<P>;
  /** Its rank among the servers of its PD. It starts as the description has it. */
  readonly priority: number;
  setPriority(priority: Priority): void;
  /** Stops taking requests. They wait, in order, until `resume`. */
  pause(): void;
  resume(): void;
  /** Ends the PD in good order. Each client gets `SERVER_TERMINATED` with this reason. */
  exit(reason: string, options?: { failed?: boolean }): void;
}
