import { resolve } from "node:path";
import { type Diagnostic, hasErrors } from "../check/diagnostic.ts";
import { findDescriptions } from "../check/find_descriptions.ts";
import { formatGithub, toSarif } from "../check/format_ci.ts";
import { formatText, tally, wantsColour } from "../check/format_text.ts";
import { kindOnDisk } from "../base/paths.ts";
import { printable, printableJson } from "../base/printable.ts";
import { Failure } from "../base/errors.ts";
import type { Command } from "./command.ts";
import { CHECK_FLAGS, checkOptions, checkWithProgress } from "./load_plan.ts";

export default {
  usage: "[FILE...]",
  help:
    "Does everything short of booting: reads each description, bundles its plugins, and checks\n" +
    "that they fit together. A FILE may be a folder, which is searched for descriptions.",
  flags: {
    format: { help: "How to print diagnostics", value: ["text", "json", "github", "sarif"] },
    node: { help: "For this node, which needs only its own secrets and files", value: "NAME" },
    strict: { help: "Fail on warnings too" },
    ...CHECK_FLAGS,
  },
  async run(args) {
    const format = args.value("format");
    const options = { ...checkOptions(args), node: args.value("node") };
    const named = args.positionals.flatMap(descriptionsAt);
    const reports: Diagnostic[][] = [];
    for (const file of new Map(named.map((file) => [resolve(file), file])).values()) {
      const { diagnostics } = await checkWithProgress(file, options);
      reports.push(diagnostics);
      if (format === "text") printText(file, diagnostics);
    }
    const diagnostics = reports.flat();
    if (format === "json") console.log(printableJson({ diagnostics }));
    if (format === "sarif") console.log(printableJson(toSarif(diagnostics)));
    if (format === "github") { for (const each of diagnostics) console.log(formatGithub(each)); }
    const warned = diagnostics.some(({ advice }) => !advice);
    return hasErrors(diagnostics) || (args.has("strict") && warned) ? 1 : 0;
  },
} satisfies Command;

function descriptionsAt(path: string): string[] {
  if (kindOnDisk(path) !== "folder") return [path];
  let found: string[];
  try {
    found = findDescriptions(path);
  } catch (error) {
    throw new Failure(`cannot search ${path}: ${(error as Error).message}`);
  }
  if (found.length === 0) throw new Failure(`there is no description in the folder ${path}`);
  return found;
}

function printText(file: string, diagnostics: Diagnostic[]): void {
  const colour = wantsColour(Deno.stdout);
  for (const diagnostic of diagnostics) console.log(`${formatText(diagnostic, colour)}\n`);
  console.log(`${printable(file)}: ${tally(diagnostics) || "ok"}`);
}
