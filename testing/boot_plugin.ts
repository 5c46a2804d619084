/** Writes the description that one plugin needs, so that it is checked and run like any other. */
import { join } from "node:path";
import { pruneUnused, writeAtomically } from "../composer/base/cache_files.ts";
import { digest } from "../composer/base/digest.ts";
import { cacheFolder } from "../composer/base/cache_folder.ts";
import type { Permissions } from "../composer/plan/plan.ts";
import { checkedPlan, pathOf } from "./checked_plan.ts";
import type { Fake } from "./fake.ts";
import { runSystem } from "./running_system.ts";
import type { BootOptions, TestSystem } from "./test_system.ts";

/** The name of the server under test, and of its PD. */
const NAME = "plugin";

const ORIGIN = "bootPlugin wrote that description from its arguments: pds.plugin.rdes is the " +
  "option rdes, and a path starts from the working folder unless import.meta.resolve gave it.";

type Rule = "allow" | "deny" | "unsupported" | {
  capabilities?: string[];
  sid?: string;
  vid?: string;
  check?: string;
  onFail?: string;
};

/** Each key means what it does in a description. Paths are relative to the working folder. */
export interface PluginOptions extends BootOptions {
  config?: unknown;
  /** What the plugin's PD may touch. */
  permissions?: Permissions;
  /** The labels that its PD has, for the servers that it calls. */
  capabilities?: string[];
  policy?: {
    connect?: Rule;
    services?: Record<string, Rule>;
    methods?: Record<string, Rule>;
    default?: Rule;
  };
  /** Where each RDE leads: to a fake or a real plugin, as a server and PD of the RDE's name. */
  rdes?: Record<string, Fake | string | URL>;
  sources?: string[];
}

/** Boots one server, given by a path, a `file:` URL, `std:NAME` or `npm:PACKAGE`. */
export async function bootPlugin(
  plugin: string | URL,
  options: PluginOptions = {},
): Promise<TestSystem> {
  const rdes = Object.entries(options.rdes ?? {});
  if (rdes.some(([name]) => name === NAME)) throw new TypeError(`no RDE may be named "${NAME}"`);
  const used = await Promise.all(
    rdes.map(async ([name, target]) =>
      [name, isFake(target) ? await outlineOf(target) : pathOf(target)] as const
    ),
  );
  const file = await Deno.makeTempFile({ suffix: ".json" });
  const plan = await Deno.writeTextFile(file, asText(descriptionOf(pathOf(plugin), options, used)))
    .then(() => checkedPlan(file, { standsFor: "(bootPlugin)", label: "bootPlugin's system" }))
    .catch(({ message }) => Promise.reject(new Error(`${message}\n\n${ORIGIN}`)))
    .finally(() => Deno.remove(file));
  const fakes = rdes.filter((rde): rde is [string, Fake] => isFake(rde[1]));
  return await runSystem(plan, { ...options, fakes: Object.fromEntries(fakes) });
}

function descriptionOf(
  plugin: string,
  { config, permissions, capabilities = [], policy, sources }: PluginOptions,
  used: (readonly [name: string, plugin: string])[],
): object {
  const { connect, services = {}, methods = {}, default: otherwise } = policy ?? {};
  const labels = [connect, ...Object.values(services), ...Object.values(methods), otherwise]
    .flatMap((rule) => typeof rule === "object" && rule.capabilities || [])
    .concat(capabilities).filter((name) => name !== "ProtServ");
  const forEachUsed = (value: (name: string, plugin: string) => unknown): object =>
    Object.fromEntries(used.map(([name, plugin]) => [name, value(name, plugin)]));
  return {
    version: 1,
    name: "test",
    sources,
    capabilities: { ...Object.fromEntries(labels.map((name) => [name, {}])), permissions },
    pds: {
      [NAME]: {
        capabilities: [...capabilities, ...permissions ? ["permissions"] : []],
        rdes: forEachUsed((name) => name),
      },
      ...forEachUsed(() => ({})),
    },
    servers: {
      [NAME]: { pd: NAME, plugin, config, policy: policy && "policy" },
      ...forEachUsed((pd, plugin) => ({ pd, plugin })),
    },
    policies: { policy },
  };
}

/** A dollar sign in an option is only a dollar sign. */
function asText(description: object): string {
  const literally = (_key: string, value: unknown): unknown =>
    typeof value === "string" ? value.replaceAll("$", () => "$$") : value;
  return JSON.stringify(description, literally, 2);
}

function isFake(target: Fake | string | URL): target is Fake {
  return typeof target !== "string" && !(target instanceof URL);
}

/** A plugin with the protocol names and versions of a fake, for `check` to route `uses` to. */
async function outlineOf({ provides = {} }: Fake): Promise<string> {
  const protocols = Object.values(provides)
    .map(({ name, version, oldest }) => ({ name, version, oldest, methods: {} }));
  const source = 'import { defineServer } from "bulkhead";\n' +
    `export default defineServer({ provides: ${JSON.stringify({ ...protocols })}, init() {} });\n`;
  const folder = cacheFolder("outlines");
  const path = join(folder, `${await digest(source)}.js`);
  writeAtomically(path, source);
  pruneUnused(folder);
  return path;
}
