import { type Command, DEFAULT_FILE } from "./command.ts";
import { GROUPS } from "./commands.ts";
import { table } from "./table.ts";

export function overview(): string {
  return [
    "Bulkhead runs JavaScript and TypeScript that you don't fully trust, each piece in its own sandbox.",
    "Usage: bulkhead COMMAND [ARGUMENTS]   (in a checkout: deno task COMMAND [ARGUMENTS])",
    ...Object.entries(GROUPS).map(([heading, group]) => {
      const rows = Object.entries(group)
        .map((
          [name, { summary, example }],
        ) => [name.padEnd(7), summary.padEnd(38), `bulkhead ${example}`]);
      return `${heading}:\n${table(rows, "  ")}`;
    }),
    "bulkhead COMMAND --help explains a command. bulkhead --version prints the version.\n" +
    "Exit status: 0 fine, 1 the description or system failed, 2 wrong usage.",
  ].join("\n\n");
}

export function usageLine(name: string, command: Command): string {
  if (command.restIsOperands) return `Usage: bulkhead ${name} [OPTIONS] ${command.usage}`;
  return ["Usage: bulkhead", name, command.usage, command.flags && "[OPTIONS]"].filter(Boolean)
    .join(" ");
}

export function commandHelp(name: string, command: Command): string {
  const flags = Object.entries(command.flags ?? {}).map(([flag, { value, help, short }]) => [
    `${short ? `-${short}, ` : ""}--${flag} ${[value ?? []].flat().join("|")}`,
    help,
  ]);
  return [
    usageLine(name, command),
    command.help,
    ...command.usage.startsWith("[FILE") ? [`FILE is ./${DEFAULT_FILE} by default.`] : [],
    `Options:\n${table([...flags, ["--help", "Show this text"]], "  ")}`,
  ].join("\n\n");
}
