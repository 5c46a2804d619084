/** A running system, as a test sees it. */
import type { ModelState } from "../composer/model/model_state.ts";
import type { PdStatus } from "../composer/supervisor/system.ts";
import type { Stub } from "../plugins/sdk/client.ts";
import type { Protocol } from "../plugins/sdk/define_protocol.ts";
import type { Context, Protocols } from "../plugins/sdk/plugin.ts";
import type { ClientIdentity, ClientOptions, Route } from "./client_pd.ts";

export interface WaitOptions {
  /** Milliseconds after which the wait fails; 30 s by default. */
  timeout?: number;
}

export interface BootOptions {
  /** The resource types that may still be held at the end, and the servers that may have sessions. */
  mayKeep?: readonly string[];
}

/** Dispose of it, with `await using`, to stop it. That throws if something has leaked. */
export interface TestSystem extends AsyncDisposable {
  /** Starts a new client PD, and opens a session from it. */
  connect<P extends Protocol>(protocol: P, options?: ClientIdentity & Route): Promise<Stub<P>>;
  /** Starts a client PD with several RDEs, as passing a handle from server to server needs. */
  client<Uses extends Protocols>(
    options: ClientOptions<Uses>,
  ): Promise<Pick<Context<Uses, undefined>, "rdes" | "directory"> & { readonly name: string }>;
  /** Crashes a PD, and settles when it and whatever the cleanup policy kills have gone. */
  kill(pd: string): Promise<void>;
  /** Deletes a server's space, given by its name or, for a default space, by its type. */
  deleteSpace(server: string, space: string): Promise<void>;
  model(): Promise<ModelState>;
  ps(): PdStatus[];
  /** Waits for a line of the log, such as `[app] ready`, and returns it. An earlier one counts. */
  printed(pattern: string | RegExp, options?: WaitOptions): Promise<string>;
  /** Waits until a PD has ended and will not restart, and says how. */
  ended(pd: string, options?: WaitOptions): Promise<PdStatus>;
}
