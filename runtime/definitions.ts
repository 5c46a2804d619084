import type { ConfigIssue } from "../schemas/manifest.ts";
import { DEFINITION } from "../plugins/sdk/brands.ts";
import type { MainDefinition } from "../plugins/sdk/define_main.ts";
import type { ServerDefinition } from "../plugins/sdk/define_server.ts";
import { unknownKeys } from "./schema/unknown_keys.ts";

/** How many faults of one config are reported. */
export const MAX_ISSUES = 100;

export interface PluginModule {
  default?: unknown;
}

export function serverIn(module: PluginModule): ServerDefinition | undefined {
  return kindOf(module) === "server" ? module.default as ServerDefinition : undefined;
}

export function mainIn(module: PluginModule): MainDefinition | undefined {
  return kindOf(module) === "main" ? module.default as MainDefinition : undefined;
}

function kindOf(module: PluginModule): unknown {
  return Object(module.default)[DEFINITION];
}

/** A description that gives no `config` means an empty one, unless the schema prefers none. */
export async function parseConfig(
  { config: schema }: ServerDefinition | MainDefinition,
  given: unknown,
): Promise<{ config?: unknown; issues: ConfigIssue[] }> {
  if (!schema) return { config: given, issues: [] };
  let result = await schema.safeParseAsync(given);
  if (!result.success && given === undefined) result = await schema.safeParseAsync({});
  const unknown = unknownKeys(schema, given);
  const misfits = (result.error?.issues ?? [])
    .filter(({ code }) => code !== "unrecognized_keys" || unknown.length === 0)
    .map(({ path, message }) => ({
      path: path.map((key) => typeof key === "number" ? key : String(key)),
      message,
    }));
  return { config: result.data, issues: [...unknown, ...misfits].slice(0, MAX_ISSUES) };
}
