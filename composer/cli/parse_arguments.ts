import { parseArgs } from "node:util";
import { UsageError } from "../base/errors.ts";
import type { Arguments, Command, Flag } from "./command.ts";

/** Reads a command's words against its usage and flags. Throws a `UsageError` if they do not fit. */
export function parseArguments(command: Command, words: string[]): Arguments {
  const flags = new Map(Object.entries(command.flags ?? {}));
  const options = Object.fromEntries(
    [...flags].map(([name, flag]) => [name, { type: flag.value ? "string" : "boolean" } as const]),
  );
  const given = new Map<string, string[]>();
  const positionals: string[] = [];
  let lastNumber = -1;
  for (const token of parseArgs({ args: words, options, strict: false, tokens: true }).tokens) {
    if (token.kind === "positional") positionals.push(token.value);
    if (token.kind !== "option") continue;
    // A negative number is an argument, though it is read as one short option per character.
    if (/^-\d/.test(words[token.index])) {
      if (token.index !== lastNumber) positionals.push(words[lastNumber = token.index]);
      continue;
    }
    const flag = flags.get(token.name);
    if (!flag) throw new UsageError(`unknown option ${token.rawName}`);
    checkValue(token.rawName, flag, token.value);
    const earlier = flag.multiple ? given.get(token.name) ?? [] : [];
    given.set(token.name, [...earlier, token.value ?? ""]);
  }
  checkCount(command.usage, positionals);
  return {
    positionals,
    has: (name) => given.has(name),
    values: (name) => given.get(name) ?? [],
    value(name) {
      const choices = flags.get(name)?.value;
      return given.get(name)?.at(-1) ?? (Array.isArray(choices) ? choices[0] : undefined);
    },
  };
}

function checkValue(name: string, flag: Flag, value: string | undefined): void {
  if (flag.value === undefined) {
    if (value !== undefined) throw new UsageError(`${name} takes no value`);
  } else if (value === undefined || value.startsWith("--")) {
    throw new UsageError(`${name} needs a value`);
  } else if (typeof flag.value !== "string" && !flag.value.includes(value)) {
    throw new UsageError(`${name} must be one of ${flag.value.join(", ")}, not "${value}"`);
  }
}

function checkCount(usage: string, positionals: string[]): void {
  const names = usage.split(" ").filter(Boolean);
  const required = names.filter((name) => !name.startsWith("["));
  if (positionals.length < required.length) {
    throw new UsageError(`missing ${required[positionals.length].replace("...", "")}`);
  }
  if (positionals.length > names.length && !usage.includes("...")) {
    throw new UsageError(`unexpected argument "${positionals[names.length]}"`);
  }
}
