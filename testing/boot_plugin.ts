/** Writes the description that one plugin needs, so that it is checked and run like any other. */
import { join } from "node:path";
import { pruneUnused, writeAtomically } from "../composer/base/cache_files.ts";
import { digest } from "../composer/base/digest.ts";
import { cacheFolder } from "../composer/base/cache_folder.ts";
import type { Permissions } from "../composer/plan/plan.ts";
import { refuseLossyJson, refuseUnknownOptions } from "../runtime/base/options.ts";
import { checkedPlan, pathOf } from "./checked_plan.ts";
import type { Fake } from "./fake.ts";
import { projectOf } from "./project_of.ts";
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
  limits?: Record<string, string>;
  restart?: string | {
    when?: string;
    max?: number;
    within?: string;
    backoff?: string;
  };
}

const OPTIONS: (keyof PluginOptions)[] = [
  "config",
  "permissions",
  "capabilities",
  "policy",
  "rdes",
  "sources",
  "limits",
  "restart",
  "mayKeep",
];

/** Boots one server, given by a path, a `file:` URL, `std:NAME` or `npm:PACKAGE`. */
export async function bootPlugin(
  plugin: string | URL,
  options: PluginOptions = {},
): Promise<TestSystem> {
  refuseUnknownOptions("bootPlugin", options, OPTIONS);
  refuseLossyJson("config", options.config);
  const rdes = Object.entries(options.rdes ?? {});
  if (rdes.some(([name]) => name === NAME)) throw new TypeError(`no RDE may be named "${NAME}"`);
  const used = await Promise.all(
    rdes.map(async ([name, target]) =>
      [name, isFake(target) ? await outlineOf(target) : pathOf(target)] as const
    ),
  );
  const real = [plugin, ...rdes.map(([, target]) => target)].flatMap((target) =>
    isFake(target) ? [] : pathOf(target)
  );
  const sources = [...new Set([...options.sources ?? [], ...real.flatMap(projectOf)])];
  const object = descriptionOf(pathOf(plugin), { ...options, sources }, used);
  const plan = await checkedPlan("(bootPlugin)", { object, label: "bootPlugin's system" })
    .catch(({ message }) => Promise.reject(new Error(`${message}\n\n${ORIGIN}`)));
  const fakes = rdes.filter((rde): rde is [string, Fake] => isFake(rde[1]));
  return await runSystem(plan, { ...options, fakes: Object.fromEntries(fakes) });
}

function descriptionOf(
  plugin: string,
  { config, permissions, capabilities = [], policy, sources, limits, restart }: PluginOptions,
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
        limits,
        restart,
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
