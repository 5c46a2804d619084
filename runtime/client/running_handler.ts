/**
 * Which handler the running code works for, across its awaits. It is known only for the calls that
 * need it: those whose reply can carry a handle, and those that come through another's session.
 */
import { AsyncLocalStorage } from "node:async_hooks";
import type { HeldKind } from "../wire/transfer.ts";

/** A receipt that was disposed of, and is not yet released. */
export interface Parting {
  readonly kind: HeldKind;
  readonly type: string;
  readonly server: number | undefined;
  part(): void;
}

export interface RunningHandler {
  /** Returns whether the reply may carry `receipt`. If so, it calls `part` later. */
  deferRelease(receipt: Parting): boolean;
  /** The handler calls `server` again, so it was not returning what it disposed of there. */
  releaseAt(server: number | undefined): void;
}

export const runningHandler: AsyncLocalStorage<RunningHandler> = new AsyncLocalStorage();
