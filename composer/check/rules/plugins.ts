/** The code that a description names exists, builds, and is what it is used as. */
import { basename, dirname } from "node:path";
import { STANDARD_PLUGINS } from "../../bundle/standard_plugins.ts";
import { concealer } from "../../base/concealer.ts";
import { masksOf } from "../../description/masks.ts";
import type { Finding } from "../../description/finding.ts";
import { follow, formatPath } from "../../description/tree.ts";
import { isDenial, withoutFlagAdvice } from "../../sandbox/denial.ts";
import { concerns } from "../fit_config.ts";
import {
  type Built,
  configFills,
  isOrdinaryScript,
  type Plugin,
  sourceFolders,
} from "../build_plugins.ts";
import { displayPath, kindOnDisk } from "../../base/paths.ts";

const RELATIVE = "paths are relative to the description's folder, with / between their parts";

export function* missingFiles({ plugins, quote }: Built): Iterable<Finding> {
  for (const { unusable, entry, at } of plugins) {
    if (unusable === "folder") {
      const hint = "name the module itself";
      yield { code: "missing-file", message: `${quote(at)} is a folder, not a file`, hint, at };
    } else if (unusable === "missing") {
      const written = quote(at).slice(1, -1);
      const prefix = written.slice(0, written.lastIndexOf("/") + 1);
      yield {
        code: "missing-file",
        message: `the file ${quote(at)} does not exist`,
        hint: RELATIVE,
        at,
        choices: () => written.includes("${") ? [] : neighbours(entry).map((name) => prefix + name),
      };
    }
  }
}

export function* missingSources(built: Built): Iterable<Finding> {
  for (const [index, path] of sourceFolders(built).entries()) {
    if (built.description.sources[index] !== "" && kindOnDisk(path) === "folder") continue;
    const at = ["sources", index];
    const message = `the folder ${built.quote(at)} does not exist`;
    yield { code: "missing-file", message, hint: RELATIVE, at };
  }
}

export function* unknownPlugins({ plugins, quote }: Built): Iterable<Finding> {
  const standard = STANDARD_PLUGINS.map((name) => `std:${name}`);
  for (const { unusable, role, at } of plugins) {
    if (unusable === "unknown-standard") {
      yield {
        code: "unknown-plugin",
        message: `no standard plugin is named ${quote(at)}`,
        hint: `they are ${standard.join(", ")}`,
        at,
        choices: () => standard,
      };
    } else if (unusable === "unknown-scheme") {
      const forms = role === "main" ? "a path or npm:PACKAGE" : "a path, std:NAME or npm:PACKAGE";
      yield {
        code: "unknown-plugin",
        message: `${quote(at)} is not ${forms}`,
        hint: "name a file of your own that imports it",
        at,
      };
    }
  }
}

/** A problem with a file of its own is reported there instead. */
export function* unbundled({ plugins, concealPaths }: Built): Iterable<Finding> {
  for (const { bundleProblems = [], at } of plugins) {
    for (const { code, message, hint = "check the plugin's code", file } of bundleProblems) {
      if (!file) yield { code, message: concealPaths(message), hint: concealPaths(hint), at };
    }
  }
}

export function* unavailableImports({ imports, description }: Built): Iterable<Finding> {
  for (const [pd, { problems = [] }] of imports) {
    for (const { code, message, hint = "check the package's name" } of problems) {
      const index = description.pds.get(pd)!.imports.findIndex((each) => message.includes(each));
      yield { code, message, hint, at: ["pds", pd, "imports", ...index < 0 ? [] : [index]] };
    }
  }
}

export function* undescribed(built: Built): Iterable<Finding> {
  for (const { describeFailure, entry, at } of built.plugins) {
    if (describeFailure === undefined) continue;
    const conceal = concealFor(built, built.plugins.filter((other) => other.entry === entry));
    const { message, origin } = describeFailure;
    const file = origin && displayPath(built.concealPaths(origin.file), built.folder);
    const place = origin ? ` at ${file}:${origin.line}:${origin.column}` : "";
    yield {
      code: "describe-failed",
      message: `${built.quote(at)} could not be loaded: ${conceal(withoutFlagAdvice(message))}`,
      hint: origin && !isDenial(message)
        ? `it was thrown${place}`
        : `a plugin is first imported with no permissions, so do its work${place} in init or run`,
      at,
    };
  }
}

export function* wrongKinds({ plugins, quote }: Built): Iterable<Finding> {
  for (const { manifest, role, at } of plugins) {
    if (!manifest || manifest.kind === role) continue;
    yield {
      code: `not-a-${role}`,
      message: `${quote(at)} is not a ${role}${
        manifest.kind === "other" ? "" : ` but a ${manifest.kind}`
      }`,
      hint: `its default export must be ${role === "main" ? "defineMain" : "defineServer"}({ … })`,
      at,
    };
  }
}

export function* unexpectedConfig({ plugins, quote }: Built): Iterable<Finding> {
  for (const plugin of plugins) {
    const { config, manifest, role, at, configAt } = plugin;
    const script = isOrdinaryScript(plugin);
    if (config === undefined || !(script || (manifest?.kind === role && !manifest.hasConfig))) {
      continue;
    }
    yield {
      code: "unexpected-config",
      message: script
        ? `${quote(at)} is an ordinary script, which cannot receive config`
        : `${quote(at)} has no config schema, so it takes no config`,
      hint: script ? "pass args, or use defineMain" : "remove config, or give the plugin a schema",
      at: configAt,
      onKey: true,
    };
  }
}

export function* badConfig(built: Built): Iterable<Finding> {
  for (const plugin of built.plugins) {
    const { manifest, configIssues = [], role, at, configAt } = plugin;
    if (manifest?.kind !== role || !manifest.hasConfig || configIssues.length === 0) continue;
    const conceal = concealFor(built, [plugin]);
    const unknown = configFills(built, plugin).filter(({ hasPlaceholder }) => hasPlaceholder);
    for (const issue of configIssues) {
      if (unknown.some((fill) => concerns(issue, fill))) continue;
      const { path, message, known } = issue;
      const place = [...configAt, ...path];
      const name = formatPath(place);
      const { node, found } = follow(built.root, place);
      const missing = !found;
      const wantsText = found && node.kind === "scalar" && !node.quoted &&
        /expected string, received (number|boolean)/.test(message);
      const advice = missing ? "add it; " : wantsText ? "put it in quotes; " : "";
      yield {
        code: "bad-config",
        message: `${missing ? conceal(name) : name} does not fit the plugin's schema: ${
          conceal(message)
        }`,
        hint: `${advice}see the config schema of ${built.quote(at)}`,
        at: place,
        ...known && { onKey: true, choices: () => known.map(conceal) },
      };
    }
  }
}

export function* refusedConfig(built: Built): Iterable<Finding> {
  for (const plugin of built.plugins) {
    const { hookIssues = [], pd, at, configAt } = plugin;
    if (hookIssues.length === 0) continue;
    const fills = configFills(built, plugin);
    // The hook has also seen the PD's RDEs and grants.
    const seen = built.fills.filter(({ at }) => at[0] === "capabilities");
    const conceal = concealer(
      masksOf([...fills, ...seen, ...built.fillsOf(["pds", pd])], built.folder),
    );
    for (const issue of hookIssues) {
      if (fills.some((fill) => fill.hasPlaceholder && concerns(issue, fill))) continue;
      const place = [...configAt, ...issue.path];
      const name = follow(built.root, place).found ? formatPath(place) : conceal(formatPath(place));
      yield {
        code: "bad-config",
        message: `${name}: ${conceal(issue.message)}`,
        hint: issue.hint ? conceal(issue.hint) : `see the config of ${built.quote(at)}`,
        at: place,
        ...issue.onKey && { onKey: true },
      };
    }
  }
}

/** A plugin has seen its config, and may repeat it in anything that it says. */
function concealFor(built: Built, plugins: Plugin[]): (text: string) => string {
  const conceal = concealer(masksOf(plugins.flatMap((plugin) => configFills(built, plugin))));
  return (text) => built.concealPaths(conceal(text));
}

function neighbours(path: string): string[] {
  try {
    return Iterator.from(Deno.readDirSync(dirname(path))).take(1000).map(({ name }) => name)
      .filter((name) => name !== basename(path)).toArray();
  } catch {
    return [];
  }
}
