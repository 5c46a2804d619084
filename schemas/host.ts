/**
 * What an embedding application and the composer that it started say to each other: a line of JSON
 * per message, on the composer's standard input and output. The application's PD has a control
 * channel besides, as every PD has. The end of the input ends the system.
 */
import type { Manifest } from "./manifest.ts";

export interface HostStart {
  /** An absolute path, or a description as data, whose strings are plain text. */
  description: string | { value: unknown; folder: string };
  /** What the application says of itself as a main: the protocols that it `uses`. */
  main: Manifest;
  /** The same for each server that it implements, by name. */
  servers: Record<string, Manifest>;
  /** Whether it wants the log's events. */
  events: boolean;
}

/** `start` comes first, and once. It is answered when every PD that starts at boot is ready. */
export type HostRequest =
  & { id: number }
  & ({ type: "start" } & HostStart | { type: "ps" | "reload" | "stop" });

export type HostMessage =
  | { type: "answer"; id: number; value?: unknown }
  | { type: "failure"; id: number; message: string; diagnostics: unknown[] }
  /** As `--log-format json` prints it. */
  | { type: "event"; event: unknown };

/** JSON leaves U+2028 and U+2029 as they are, and `readline` would end a line at either. */
export function lineOf(message: HostRequest | HostMessage): string {
  return `${
    JSON.stringify(message).replaceAll("\u2028", "\\u2028").replaceAll("\u2029", "\\u2029")
  }\n`;
}
