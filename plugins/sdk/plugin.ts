/** What servers and mains have in common. */
import type { output, ZodType } from "zod";
import type { Directory, Rde } from "./client.ts";
import type { Protocol } from "./define_protocol.ts";
import { checkName, keysAsWritten } from "./methods.ts";

export type Protocols = Readonly<Record<string, Protocol>>;

export interface Needs<Uses extends Protocols, Config extends ZodType | undefined> {
  /** Each key needs an RDE of that name, to a server that provides that protocol. */
  uses?: Uses;
  /** The plugin also finds RDEs through `directory`, so `check` calls none of its PD's unused. */
  usesDirectory?: boolean;
  config?: Config;
}

export interface Context<Uses extends Protocols, Config extends ZodType | undefined> {
  readonly rdes: { readonly [Name in keyof Uses]: Rde<Uses[Name]> };
  readonly directory: Directory;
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
