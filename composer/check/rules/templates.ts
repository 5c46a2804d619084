/** A template bounds its instances, and has nothing that only a declared process can have. */
import { resolve } from "node:path";
import { isWithin, kindOnDisk, realPath } from "../../base/paths.ts";
import type { Finding } from "../../description/finding.ts";
import { isFileGrant, type Subject } from "../subject.ts";
import { templateOfSid } from "../walk.ts";
import { namesPackage } from "../build_imports.ts";

const NOT_IN_TEMPLATES = {
  main: "an instance runs the code or the plugin that spawn gives it",
  spawns: "an instance cannot spawn; let the PD that spawns it do so",
  stdio: "an instance's lines go to its spawner",
  sid: "an instance's sid is its name, TEMPLATE@NAME",
};
const TEMPLATE_KEYS = ["instances", "plugins", "imports"];

export function* misplacedKeys({ description, damage, gives }: Subject): Iterable<Finding> {
  for (const [name, { start }] of description.pds) {
    if (damage.covers(["pds", name, "start"])) continue;
    const refuse = (key: string, message: string, hint: string): Finding[] => {
      const at = ["pds", name, key];
      return gives(at) ? [{ code: "bad-template", message, hint, at, onKey: true }] : [];
    };
    if (start !== "spawned") {
      for (const key of TEMPLATE_KEYS) {
        const message = `the PD "${name}" has ${key}, but it is not a template`;
        yield* refuse(key, message, `add "start: spawned", or remove ${key}`);
      }
      continue;
    }
    for (const [key, hint] of Object.entries(NOT_IN_TEMPLATES)) {
      yield* refuse(key, `the template "${name}" cannot have ${key}`, hint);
    }
  }
}

export function* serversInTemplates({ description }: Subject): Iterable<Finding> {
  for (const [name, { pd }] of description.servers) {
    if (description.pds.get(pd)?.start !== "spawned") continue;
    yield {
      code: "bad-template",
      message: `the server "${name}" is placed in "${pd}", which is a template`,
      hint: `name its file with spawn's "plugin" option, or use "start: per-client"`,
      at: ["servers", name, "pd"],
    };
  }
}

export function* spawnsOfOthers({ description, damage, quote }: Subject): Iterable<Finding> {
  for (const [name, { spawns }] of description.pds) {
    for (const [index, wanted] of spawns.entries()) {
      const start = description.pds.get(wanted)?.start ?? "spawned";
      if (start === "spawned" || damage.covers(["pds", wanted, "start"])) continue;
      const at = ["pds", name, "spawns", index];
      const message = `the PD ${quote(at)} is not a template, so it cannot be spawned`;
      yield { code: "not-a-template", message, hint: `give it "start: spawned"`, at };
    }
  }
}

export function* tooManySpares({ description, damage }: Subject): Iterable<Finding> {
  for (const [name, { instances }] of description.pds) {
    if (instances.spare <= instances.max || damage.touches(["pds", name, "instances"])) continue;
    yield {
      code: "bad-template",
      message: `the template "${name}" has more spares than it may have instances`,
      hint: "lower instances.spare, or raise instances.max",
      at: ["pds", name, "instances", "spare"],
    };
  }
}

export function* missingPluginFolders({ description, folder, quote }: Subject): Iterable<Finding> {
  for (const [name, { plugins }] of description.pds) {
    for (const [index, path] of plugins.entries()) {
      if (path !== "" && kindOnDisk(resolve(folder, path)) === "folder") continue;
      const at = ["pds", name, "plugins", index];
      const hint = "make it; paths are relative to the description's folder";
      yield { code: "missing-file", message: `the folder ${quote(at)} does not exist`, hint, at };
    }
  }
}

/** Instances share their template's grants, so one customer's plugin would reach another's. */
export function* grantedPlugins(subject: Subject): Iterable<Finding> {
  const { description, folder, scans, grantsOf, quote } = subject;
  for (const [name, { plugins }] of description.pds) {
    const folders = plugins.map((path) => realPath(resolve(folder, path)));
    for (const { kind, path, at } of grantsOf(name).filter(isFileGrant)) {
      if (!folders.some((each) => isWithin(each, scans.get(path)!.real))) continue;
      yield {
        severity: "warning",
        code: "exposes-plugins",
        message: `${kind} access to ${quote(at)} lets each instance of "${name}" ${kind} ` +
          "the plugins of the others",
        hint: "a plugin needs no grant to be loaded; grant a folder that holds only data",
        at,
      };
    }
  }
}

export function* badImports({ description, quote }: Subject): Iterable<Finding> {
  for (const [name, { imports }] of description.pds) {
    for (const [index, specifier] of imports.entries()) {
      if (namesPackage(specifier)) continue;
      const at = ["pds", name, "imports", index];
      const hint = "write npm:NAME@RANGE; bulkhead, zod and node: modules need no entry";
      yield { code: "bad-import", message: `${quote(at)} is not a package`, hint, at };
    }
  }
}

export function* sidsOfInstances({ description, quote }: Subject): Iterable<Finding> {
  for (const [name, { sid }] of description.pds) {
    const template = sid && templateOfSid(description, sid);
    if (!template) continue;
    const at = ["pds", name, "sid"];
    yield {
      code: "duplicate-sid",
      message: `an instance of "${template}" could take the sid ${quote(at)} of the PD "${name}"`,
      hint: `choose a sid that does not start with "${template}@"`,
      at,
    };
  }
}
