/** The types of making PDs at run time. */
import type { CallOptions, ConnectOptions, Stub } from "./client.ts";
import type { Protocol } from "./define_protocol.ts";

interface InstanceOptions extends CallOptions {
  /** The instance is `TEMPLATE@NAME`. A default name is never used again. */
  name?: string;
  /** Those of the template's RDEs that it gets. All by default. */
  rdes?: readonly string[];
  /** Those of the template's capabilities that it gets. All by default. */
  capabilities?: readonly string[];
  /** Lower limits, written as in a description: `{ memory: "32MiB", cpuTime: "1s" }`. */
  limits?: Readonly<Record<string, string>>;
  /** It outlives its spawner, and its `Child` being disposed of. */
  detached?: boolean;
}

/** `timeout` and `signal` cover the wait until the instance has started, not its run. */
export type SpawnOptions =
  & InstanceOptions
  & (
    | {
      /** A TypeScript or JavaScript module. Its default export gets `{ rdes, input, signal }`. */
      code: string;
      /** Any message, handles included. */
      input?: unknown;
      plugin?: undefined;
      config?: undefined;
    }
    | {
      /** A server plugin below one of the template's `plugins` folders. */
      plugin: string;
      config?: unknown;
      code?: undefined;
      input?: undefined;
    }
  );

/** A running instance of a template. Dispose of it, with `await using`, to stop it. */
export interface Child<Result = unknown> extends AsyncDisposable {
  readonly name: string;
  /** What its `code` returned. That of a `plugin` settles when it ends, and rejects if it failed. */
  readonly result: Promise<Result>;
  /** Why it ended. It never rejects. */
  readonly ended: Promise<string>;
  /** The lines that it prints, each of which is given once. They end when it does. */
  readonly output: AsyncIterable<string>;
  /** Opens a session on its `plugin`. */
  connect<P extends Protocol>(protocol: P, options?: ConnectOptions): Promise<Stub<P>>;
  /** Stops it in good order, and settles when it has ended. */
  stop(): Promise<void>;
}

export interface Spawn {
  /** Starts an instance of one of the templates that this PD `spawns`. */
  <Result = unknown>(template: string, options: SpawnOptions): Promise<Child<Result>>;
  /** TypeScript declarations of what the `code` of that template can call. */
  types(template: string): Promise<string>;
}
