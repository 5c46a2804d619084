/** What servers and mains have in common. */
import type { output, ZodType } from "zod";
import type { ProtocolInfo } from "../../schemas/manifest.ts";
import type { Directory, DirectoryEntry, Rde } from "./client.ts";
import type { Protocol } from "./define_protocol.ts";
import { checkName, keysAsWritten } from "./methods.ts";
import type { Awaitable } from "./server.ts";
import type { Spawn } from "./spawn.ts";

export type Protocols = Readonly<Record<string, Protocol>>;

export interface Needs<Uses extends Protocols, Config extends ZodType | undefined> {
  /** Each key needs an RDE of that name, to a server that provides that protocol. */
  uses?: Uses;
  /** The plugin also finds RDEs through `directory`, so `check` calls none of its PD's unused. */
  usesDirectory?: boolean;
  config?: Config;
  /** Lets `check` compare a config that fits the schema with its PD. It runs in the sandbox. */
  checkConfig?(context: ConfigContext<Config>): Awaitable<Iterable<ConfigProblem>>;
}

/** A config, and what the description gives the PD that has it. */
export interface ConfigContext<Config extends ZodType | undefined = undefined> {
  readonly config: Config extends ZodType ? output<Config> : unknown;
  /** An RDE has no `services` if its server's plugin could not be described. */
  readonly rdes: readonly (DirectoryEntry & { services?: ProtocolInfo[] })[];
  /** Its grants by kind, such as `net`. `true` is no limit. */
  readonly permissions: Readonly<Partial<Record<string, string[] | true>>>;
  readonly spawns: readonly string[];
  readonly stdio: boolean;
}

export interface ConfigProblem {
  /** The keys and indexes that lead to the fault, from the top of the config. */
  path: (string | number)[];
  message: string;
  hint?: string;
  /** The fault is in the last key of `path`, not in its value. */
  onKey?: boolean;
}

export interface Context<Uses extends Protocols, Config extends ZodType | undefined> {
  readonly rdes: { readonly [Name in keyof Uses]: Rde<Uses[Name]> };
  readonly directory: Directory;
  readonly spawn: Spawn;
  /** Parsed by the plugin's `config` schema. */
  readonly config: Config extends ZodType ? output<Config> : unknown;
  readonly args: readonly string[];
}

export function checkProtocols(key: "uses" | "provides", protocols: Protocols): void {
  if (typeof protocols !== "object" || protocols === null || Array.isArray(protocols)) {
    throw new TypeError(`${key} must be an object of protocols, such as { counters }`);
  }
  for (const name of keysAsWritten(protocols)) {
    if (key === "provides") checkName("service", name);
    if (!protocols[name]?.methods) {
      throw new TypeError(`${key}.${name} must come from defineProtocol`);
    }
  }
}
