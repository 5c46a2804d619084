/** Turns a loaded bundle into the manifest that `check` reads. */
import type { PdAnswers } from "../schemas/control.ts";
import type { ConfigIssue, MethodInfo, ProtocolInfo } from "../schemas/manifest.ts";
import { DEFINITION } from "../plugins/sdk/brands.ts";
import type { MainDefinition } from "../plugins/sdk/define_main.ts";
import type { ServerDefinition } from "../plugins/sdk/define_server.ts";
import type { Protocol } from "../plugins/sdk/define_protocol.ts";
import type { Methods } from "../plugins/sdk/methods.ts";
import { mainIn, MAX_ISSUES, parseConfig, type PluginModule, serverIn } from "./definitions.ts";
import { messageOf } from "./base/errors.ts";
import { jsonSchema } from "./schema/json_schema.ts";
import { referencesIn } from "./schema/references_in.ts";

export async function describe(
  module: PluginModule,
  configs: { value?: unknown; surroundings?: unknown }[],
): Promise<PdAnswers["describe"]> {
  const server = serverIn(module);
  const plugin = server ?? mainIn(module);
  const configIssues = await Promise.all(
    configs.map((config) => plugin ? issuesOf(plugin, config) : []),
  );
  return {
    manifest: {
      kind: server ? "server" : plugin ? "main" : "other",
      provides: Object.values(server?.provides ?? {}).map(describeProtocol),
      uses: Object.entries(plugin?.uses ?? {}).map(([rde, { name, version }]) => (
        { rde, protocol: name, version }
      )),
      usesDirectory: plugin?.usesDirectory === true,
      hasConfig: plugin?.config !== undefined,
      checksConfig: plugin?.checkConfig && true,
      checks: Object.keys(server?.checks ?? {}),
      actions: Object.keys(server?.actions ?? {}),
    },
    configIssues,
  };
}

async function issuesOf(
  plugin: ServerDefinition | MainDefinition,
  { value, surroundings }: { value?: unknown; surroundings?: unknown },
): Promise<ConfigIssue[]> {
  const { config, issues } = await parseConfig(plugin, value);
  if (issues.length > 0 || !surroundings || !plugin.checkConfig) return issues;
  try {
    for (
      const { path, message, hint, onKey } of await plugin.checkConfig({
        ...Object(surroundings),
        config,
      })
    ) {
      if (issues.push({ path, message, hint, onKey }) >= MAX_ISSUES) break;
    }
  } catch (error) {
    withStack(error);
  }
  return issues;
}

/** Puts an error's frames in its message, from which `check` takes the line at fault. */
export function withStack(error: unknown): never {
  const frames = String((error as Error | undefined)?.stack).match(/^ +at .*/gm) ?? [];
  throw new Error([messageOf(error).slice(0, 500), ...frames].join("\n"));
}

function describeProtocol(protocol: Protocol): ProtocolInfo {
  const { name, version, oldest, errors = [], resources = [], methods } = protocol;
  return {
    name,
    version,
    oldest,
    errors: [...errors],
    methods: describeMethods(methods),
    resources: resources.map(({ [DEFINITION]: resource }) => (
      { type: resource.name, methods: describeMethods(resource.methods) }
    )),
  };
}

function describeMethods(methods: Methods): MethodInfo[] {
  return Object.entries(methods).map(([name, method]) => ({
    name,
    description: method.description,
    stream: method.stream !== undefined,
    idempotent: method.idempotent === true,
    requires: [...method.requires ?? []],
    input: jsonSchema(method.input),
    output: jsonSchema(method.stream ?? method.output),
    optional: (["input", "output"] as const).filter((side) =>
      (side === "input" ? method.input : method.stream ?? method.output)?._zod.optin !== undefined
    ),
    takes: referencesIn(method.input),
    gives: referencesIn(method.stream ?? method.output),
  }));
}
