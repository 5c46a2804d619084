import { delimiter, join } from "node:path";
import { displayPath, kindOnDisk } from "../base/paths.ts";
import { printable } from "../base/printable.ts";
import { newServer } from "../scaffold/new_server.ts";
import { newSystem, type Scaffold } from "../scaffold/new_system.ts";
import { identifierOf } from "../scaffold/samples.ts";
import { UsageError } from "../base/errors.ts";
import type { Command } from "./command.ts";

const USUAL_NAMES = ["system.yaml", "system.yml", "system.json"];

export default {
  usage: "system|server DIR|NAME",
  help: "new system DIR makes a system that runs, and sets up the editor for it.\n" +
    "new server NAME makes a protocol, a server and a test in the folder NAME beside a\n" +
    "description, and adds the server to it in a PD of its own. Nothing is ever overwritten.",
  flags: {
    system: {
      help: "The description to add a server to; by default system.yaml, if there is one",
      value: "FILE",
    },
  },

  run(args) {
    const [kind, target] = args.positionals;
    if (kind === "server") makeServer(target, args.value("system") ?? usualDescription());
    else if (kind !== "system") {
      throw new UsageError(`new makes a system or a server, not "${kind}"`);
    } else if (args.has("system")) throw new UsageError("--system goes with new server");
    else if (target === "") throw new UsageError("DIR is empty; the working folder is .");
    else makeSystem(target);
    return Promise.resolve(0);
  },
} satisfies Command;

function makeSystem(dir: string): void {
  const scaffold = newSystem(dir);
  const file = forShell(join(scaffold.folder, "system.yaml"));
  report(scaffold, [
    "",
    `Run it:        bulkhead up ${file}`,
    `Add a server:  bulkhead new server NAME --system ${file}`,
  ]);
}

function makeServer(name: string, file: string | undefined): void {
  const scaffold = newServer(name, file);
  const enter = scaffold.folder === Deno.cwd() ? "" : `cd ${forShell(scaffold.folder)} && `;
  const key = identifierOf(name);
  report(scaffold, [
    file === undefined ? "There is no system.yaml here, so it is in no system." : `changed ${file}`,
    "",
    `Test it:  ${enter}${denoCommand()} test -A ${name}/`,
    `Call it:  give a PD "rdes: { ${key}: ${name} }", and its code "uses: { ${key} }"`,
  ]);
}

function usualDescription(): string | undefined {
  return USUAL_NAMES.find((name) => kindOnDisk(name) === "file");
}

function report({ created, missing }: Scaffold, advice: string[]): void {
  const lines = [...created.map((path) => `created ${displayPath(path)}`), ...advice];
  if (missing) {
    const request = `${displayPath(missing.file)} was left as it is. For types and tests, add:`;
    lines.push("", request, ...JSON.stringify(missing.config, null, 2).split("\n"));
  }
  console.log("%s", lines.map(printable).join("\n"));
}

/** Someone who installed with npm has only the Deno that came with Bulkhead. */
function denoCommand(): string {
  const folders = Deno.env.get("PATH")?.split(delimiter) ?? [];
  const onPath = folders.some((folder) => kindOnDisk(join(folder, "deno")) === "file");
  return onPath ? "deno" : quoted(Deno.execPath());
}

function forShell(path: string): string {
  return quoted(displayPath(path).replace(/^-/, "./-"));
}

function quoted(word: string): string {
  return /^[\w@./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
