import { join } from "node:path";
import { Failure, UsageError } from "../base/errors.ts";
import { exists } from "../base/paths.ts";
import { printable } from "../base/printable.ts";
import { tally } from "../check/format_text.ts";
import { natsFiles } from "../scaffold/nats_files.ts";
import type { Command } from "./command.ts";
import { checkOptions, checkWithProgress, PLAN_FLAGS, printDiagnostics } from "./load_plan.ts";

export default {
  usage: "[FILE]",
  help:
    "Writes nats.conf for the NATS server of FILE's nodes, and NAME.creds for each node. With its\n" +
    "own file a node can speak only as itself, and hear only what is sent to it.",
  flags: {
    output: { help: "The folder to write them to", value: "DIR", short: "o" },
    ...PLAN_FLAGS,
  },

  async run(args) {
    const [file] = args.positionals;
    const folder = args.value("output");
    if (folder === undefined) throw new UsageError("missing -o DIR");
    const { plan, diagnostics } = await checkWithProgress(file, {
      ...checkOptions(args),
      withoutSecrets: true,
    });
    printDiagnostics(diagnostics);
    if (!plan) throw new Failure(`${file} has ${tally(diagnostics)}`);
    if (!plan.cluster) throw new Failure(`${file} has no cluster key, so it has no nodes`);

    const files = [...await natsFiles(plan)].map(([name, text]) => [join(folder, name), text]);
    const [taken] = files.find(([path]) => exists(path)) ?? [];
    if (taken) {
      throw new Failure(`${taken} exists, and running nodes may rely on it; choose another folder`);
    }
    try {
      Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
      for (const [path, text] of files) {
        Deno.writeTextFileSync(path, text, { createNew: true, mode: 0o600 });
      }
    } catch (error) {
      throw new Failure(`cannot write to ${folder}: ${(error as Error).message}`);
    }
    for (const [path] of files) console.log("%s", printable(`wrote ${path}`));
    return 0;
  },
} satisfies Command;
