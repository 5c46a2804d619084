import type { Command } from "./command.ts";
import { COMMANDS } from "./commands.ts";
import { table } from "./table.ts";

export function overview(): string {
  return [
    "Bulkhead runs several pieces of TypeScript as one system, each in its own sandbox.",
    "Usage: bulkhead COMMAND [ARGUMENTS]   (in a checkout: deno task COMMAND [ARGUMENTS])",
    `Commands:\n${table([...COMMANDS].map(([name, { summary }]) => [name, summary]), "  ")}`,
    "bulkhead COMMAND --help explains a command. bulkhead --version prints the version.\n" +
    "Exit status: 0 fine, 1 the description or system failed, 2 wrong usage.",
  ].join("\n\n");
}

export function usageLine(name: string, command: Command): string {
  if (command.restIsOperands) return `Usage: bulkhead ${name} [OPTIONS] ${command.usage}`;
  return `Usage: bulkhead ${name} ${command.usage}${command.flags ? " [OPTIONS]" : ""}`;
}

export function commandHelp(name: string, command: Command): string {
  const flags = Object.entries(command.flags ?? {}).map(([flag, { value, help }]) => [
    `--${flag} ${[value ?? []].flat().join("|")}`,
    help,
  ]);
  return [
    usageLine(name, command),
    command.help,
    `Options:\n${table([...flags, ["--help", "Show this text"]], "  ")}`,
  ].join("\n\n");
}
