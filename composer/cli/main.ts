/** The `bulkhead` command. */
import metadata from "../../package.json" with { type: "json" };
import { Failure, UsageError } from "../base/errors.ts";
import { COMMANDS } from "./commands.ts";
import { commandHelp, overview, usageLine } from "./help.ts";
import { ownWords, parseArguments } from "./parse_arguments.ts";
import { platformProblem } from "../base/platform.ts";
import { printable } from "../base/printable.ts";

async function main([name, ...words]: string[]): Promise<number> {
  if ([name, words[0]].some((word) => word === "--version" || word === "-V")) {
    return show(`bulkhead ${metadata.version}`);
  }
  if (name === "help" && words.length > 0) return await main([words[0], "--help"]);
  if (["help", "--help", "-h"].includes(name)) return show(overview());
  const entry = COMMANDS.get(name);
  if (!entry) {
    return fail(
      2,
      name === undefined ? "missing COMMAND" : `no command is named "${name}"`,
      overview(),
    );
  }
  const problem = platformProblem({ os: Deno.build.os, deno: Deno.version.deno });
  if (problem) return fail(1, problem);

  const { default: command } = await entry.load();
  const own = ownWords(command, words);
  if (own.includes("--help") || own.includes("-h")) return show(commandHelp(name, command));
  try {
    return await command.run(parseArguments(command, words));
  } catch (error) {
    if (error instanceof UsageError) return fail(2, error.message, usageLine(name, command));
    if (error instanceof Failure) return fail(1, error.message);
    throw error;
  }
}

function show(text: string): number {
  console.log(text);
  return 0;
}

function fail(status: number, message: string, advice?: string): number {
  console.error(`error: ${printable(message)}${advice ? `\n\n${advice}` : ""}`);
  return status;
}

export const status: Promise<number> = main(Deno.args);
